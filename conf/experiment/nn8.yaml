# @package _global_
defaults:
  - override /model: network
  - override /features: direction

model:
  hidden: [300, 200]

data:
  samples_per_class: 150
  batch_size: 512
  style:
    strength: 1.25      # a discriminative model learns only the variation that it is shown

trainer:
  max_epochs: 8
