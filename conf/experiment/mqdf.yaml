# @package _global_
defaults:
  - override /model: mqdf
  - override /features: direction

data:
  samples_per_class: 300
