# @package _global_
defaults:
  - /part@parts.coarse: coarse
  - override /model: scpr_hmm
  - override /features: frames

data:
  samples_per_class: 16
  batch_size: 1024
  val_samples: 1500
  variant_share: 0.5    # a sequence model reads only the orders that it has a prototype for
  style:
    untaught: 0.0       # no writers with free stroke order: no prototype fits them, so they would blur the states

trainer:
  max_epochs: 4
