# @package _global_
defaults:
  - /part@parts.coarse: coarse
  - override /model: scpr_hmm
  - override /features: frames

features:
  frames: {step: 0.09}

data:
  samples_per_class: 16
  batch_size: 1024
  val_samples: 1500
  variant_share: 0.5    # training aligns only the orders that have a prototype
  style:                # no prototype fits ink with these habits, so it would blur the states
    untaught: 0.0
    reorder: 0.0
    reverse: 0.0
    retouch: 0.0

trainer:
  max_epochs: 4
