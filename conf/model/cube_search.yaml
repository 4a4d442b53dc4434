_target_: hwr_lightning.methods.cube_search.module.CubeSearchMethod
search: flexible        # flexible; or, for the standard stroke count only: exact, beam, radical, mended, dm, bwm, icd, sm, de
beam: 8                 # nodes kept at each step, for flexible and beam
choices: 6              # for flexible: reference strokes that are tried at each fragment
band: 1                 # how far DP matching may stray from the diagonal, in points
candidates: 20          # classes taken from parts.coarse
references: auto        # templates, samples; auto is samples for data=files
max_references: 8       # the most references that are taken from a class's samples
sharing: 0.04           # radicals whose points all lie this close are one, with one set of weights
rivals: 4
softness: 0.0           # the temperature of the minimum in training; 0 is the hard minimum
rates:                  # over optimizer.lr; 0 freezes a group
  shapes: 0.02
  weights: 0.5          # each stroke's own
  prices: 0.5           # those that all strokes share
optimizer:
  name: adamw
  lr: 0.03
  weight_decay: 0.0
  schedule: linear
  warmup: 0.03
