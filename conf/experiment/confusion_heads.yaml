# @package _global_
defaults:
  - /model@parts.base.model: mqdf
  - /features@parts.base.features: undirected
  - override /model: confusion_heads
  - override /features: none

parts:
  base:
    file: null          # an MQDF model file to correct, in place of fitting one
    data:
      samples_per_class: 220
      allograph_weight: 6.0

data:
  samples_per_class: 150
