# An MQDF that picks candidates for a slower model. Pass '~parts.coarse' to score every class instead.
defaults:
  - /model@model: mqdf
  - /features@features: undirected
  - _self_

file: null                  # any model file with the same classes, in place of fitting one
features:
  direction:
    imaginary_weight: 0.0   # ignore pen-up moves, and so the stroke order
model:
  dims: 160
  axes: 16
  candidates: 80
  minor: 0.6
data:
  samples_per_class: 150
  batch_size: 1024
  variant_share: 0.3
  style: {untaught: 0.2}
