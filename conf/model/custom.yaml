_target_: hwr_lightning.Custom
network:
  _target_: ???           # your nn.Module, as module.Name. Any other key here is an argument of its constructor
label_smoothing: 0.1
min_batches: 8            # in an epoch; a smaller training set is repeated, or it would get too few steps to be learnt
optimizer:
  name: adamw             # adamw, adagrad, sgd, muon
  lr: 0.003
  weight_decay: 0.05
  schedule: linear        # constant, linear, cosine
  warmup: 0.03            # fraction of the run
