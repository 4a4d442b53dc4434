# @package _global_
defaults:
  - network
  - _self_

features:
  strokes: {normalization: box}
