_target_: hwr_lightning.methods.markov.mrf.module.MrfMethod
candidates: 200         # classes taken from parts.coarse
outlier: -5.0           # no term's log-density counts as lower
references: auto        # templates, samples; auto is samples for data=files
max_references: 8       # the most prototypes of a class
prior_frames: 5.0       # points' worth of pull towards the starting parameters
weight_epochs: 1        # the last epochs train the weights of the terms; the others are steps of EM
rivals: 4
optimizer:
  name: adamw
  lr: 0.05
  weight_decay: 0.0
  schedule: linear
  warmup: 0.0
