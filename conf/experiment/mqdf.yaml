# @package _global_
defaults:
  - override /model: mqdf
  - override /features: undirected

data:
  samples_per_class: 220
  allograph_weight: 6.0
