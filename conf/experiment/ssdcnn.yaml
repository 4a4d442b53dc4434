# @package _global_
defaults:
  - override /model: network
  - override /features: strokes_and_direction

model:
  trunk_units: [200]
  direction_units: [512]
  hidden: [300, 200]
  frozen_share: 0.3

data:
  samples_per_class: 60
  batch_size: 256

trainer:
  max_epochs: 14
