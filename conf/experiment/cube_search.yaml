# @package _global_
defaults:
  - /part@parts.coarse: coarse
  - override /model: cube_search
  - override /features: runs

data:
  samples_per_class: 12
  batch_size: 256
  val_samples: 1500

trainer:
  max_epochs: 3
