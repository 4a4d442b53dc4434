# The model's shape and features are those of parts.base.
_target_: hwr_lightning.methods.mqdf.dlqdf_module.DlqdfMethod
loss: cross_entropy     # cross_entropy, mce
rivals: 3               # the best-scoring wrong classes that each sample pushes away
softness: 6.0           # the loss's temperature, over the calibrated one of the closed-form fit
likelihood: 0.0         # the weight of a pull back towards maximum likelihood
rates:                  # over optimizer.lr; 0 freezes a group
  means: 1.0
  axes: 0.05
  eigenvalues: 0.5
  projection: 0.1
optimizer:
  name: adamw
  lr: 0.007
  weight_decay: 0.0
  schedule: linear
  warmup: 0.03
