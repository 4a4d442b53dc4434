# @package _global_
# Hu et al. (2016), section 5.2. The paper gives no initialisation and no number of epochs.
prior: null
model:
  batch_norm: false
  initialization: glorot
  label_smoothing: 0.0
  optimizer: {name: adagrad, lr: 0.01, weight_decay: 0.0, schedule: constant, warmup: 0.0}
data:
  batch_size: 100
