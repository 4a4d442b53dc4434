# @package _global_
defaults:
  - network
  - _self_

features:
  direction: {normalization: p2dmn}
