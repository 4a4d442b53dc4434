# @package _global_
defaults:
  - /model@parts.base.model: mqdf
  - override /model: dlqdf
  - override /features: undirected

parts:
  base:
    file: null          # an MQDF model file to start from, in place of fitting one
    features: ${features}
    data:
      samples_per_class: 220
      allograph_weight: 6.0
      batch_size: 1024
      simple_weight: 1.0
      style: {strength: 1.0}

data:
  samples_per_class: 80
  simple_weight: 5.0
  batch_size: 1024
  style:
    strength: 1.5       # a discriminative model learns only the variation that it is shown

trainer:
  max_epochs: 2
