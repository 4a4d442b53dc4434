# @package _global_
defaults:
  - paper/network
  - _self_

features:
  strokes: {normalization: box}
