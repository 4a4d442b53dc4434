# @package _global_
defaults:
  - /part@parts.coarse: coarse
  - override /model: cube_search
  - override /features: runs

data:
  samples_per_class: 12
  batch_size: 256
  val_samples: 1500
  style:
    untaught: 0.1       # writers with free stroke order; more would lower the edit costs, and accuracy on neat ink

trainer:
  max_epochs: 3
