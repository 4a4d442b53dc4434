# @package _global_
defaults:
  - /model@parts.coarse.model: mqdf
  - /features@parts.coarse.features: direction
  - override /model: cube_search
  - override /features: runs

parts:
  coarse:               # '~parts.coarse' goes without, and matches every class
    file: null          # any model file with the same classes, in place of fitting one
    features:
      direction:
        imaginary_weight: 0.0   # blind to stroke order
    model:
      axes: 16
      candidates: 80
    data:
      samples_per_class: 150
      batch_size: 1024

data:
  samples_per_class: 20
  batch_size: 256

trainer:
  max_epochs: 3
