# @package _global_
defaults:
  - /part@parts.coarse: coarse
  - override /model: mrf
  - override /features: points

data:
  samples_per_class: 25
  batch_size: 512
  val_samples: 1500
  variant_share: 0.5    # training aligns only the orders that have a prototype
  style:
    untaught: 0.0       # no writers with free stroke order: no prototype fits them, so they would blur the states

trainer:
  max_epochs: 4
