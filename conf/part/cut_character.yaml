# The character model of crf_lines: an integer network that also learns what a wrong cut looks like.
defaults:
  - /model@model: compact
  - /features@features: direction_maps
  - _self_

file: null            # any character model, in place of training this one
model:
  residual_units: 256
  balanced: true
  output_rate: 0.4
  wrong_cuts: 0.14
  label_smoothing: 0.0
  optimizer: {name: muon, lr: 0.01, weight_decay: 0.1, warmup: 0.02}
data:
  use: main
  samples_per_class: 40
  simple_weight: 5.0
  allograph_weight: 8.0
  batch_size: 512
  val_samples: 3300
  variant_share: 0.4
  style: {strength: 1.25, turned: 0.12, stretched: 0.2, aspect: 0.2}
trainer:
  max_epochs: 6
