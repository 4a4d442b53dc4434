# @package _global_
# Cai (2012), chapter 5: radical search on the standard number of strokes.
prior: null
parts:
  coarse:
    model: {max_prototypes: 1}
model:
  search: radical
