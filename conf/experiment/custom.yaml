# @package _global_
# Your own network: hwr train experiment=custom model.network._target_=my_net.Net features=direction
defaults:
  - override /model: custom
  - override /features: direction

data:
  samples_per_class: 50
  batch_size: 256
  val_samples: 3300

trainer:
  max_epochs: 10
