# @package _global_
defaults:
  - paper/network
  - _self_

features:
  direction: {normalization: p2dmn}
  strokes: {normalization: box}
