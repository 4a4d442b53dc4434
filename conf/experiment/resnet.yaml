# @package _global_
defaults:
  - override /model: network
  - override /features: direction_maps

model:
  optimizer: {lr: 0.006}

data:
  samples_per_class: 50
  simple_weight: 5.0    # simple characters vary most, and have the most look-alikes
  allograph_weight: 8.0
  batch_size: 256
  val_samples: 3300
  variant_share: 0.4
  style:
    strength: 1.35      # a discriminative model learns only the variation that it is shown

trainer:
  max_epochs: 8
