# @package _global_
# Cai (2012), chapter 5: radical search on the standard number of strokes.
model:
  search: radical
