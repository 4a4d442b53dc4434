# Every part is a member.
_target_: hwr_lightning.methods.combiner.module.MceCombinerMethod
coarse: offline         # the member that picks the shared candidates
candidates: 40
compression: 3.0        # a member's gaps count in full up to about this many log-odds, then ever less
prior_weight: 0.0       # of how common each class is in the language
language: ja            # ja, zh
units: 0                # 0: the linear function, Eq. 4. 2 or 3: the non-linear one, Eq. 14
loss: mce               # mce: Eq. 5. likelihood: Eq. 12. top20: Eq. 13
fitness: validation     # accuracy on writers kept from the fit; or training_loss, the paper's

# These count where `tuning.genes` lacks them: '~model.tuning.genes.groups' model.groups=1
groups: 1               # G. 1 is class-independent, the number of classes or more is class-dependent
alpha: 1.0              # the slope of the loss
omega: 1.0              # the slope of the units
epsilon: 3.0            # the first learning rate
iterations: 10          # T

tuning:
  algorithm: genetic    # genetic, random
  population: 8
  generations: 5
  genes:
    groups: {low: 1, high: 200, log: true, integer: true}
    alpha: {low: 0.3, high: 10, log: true}
    omega: {low: 0.5, high: 2, log: true}
    epsilon: {low: 0.1, high: 30, log: true}
    iterations: {low: 3, high: 15, integer: true}
