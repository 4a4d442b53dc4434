# @package _global_
defaults:
  - override /model: network
  - override /features: direction

model:
  hidden: [300, 200]

data:
  samples_per_class: 150
  batch_size: 512

trainer:
  max_epochs: 12
