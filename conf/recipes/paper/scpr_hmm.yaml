# @package _global_
# Tokuno et al. (2006): no skips, plain Gaussians, and only the stroke orders in the dictionary.
prior: null
parts:
  coarse:
    model: {max_prototypes: 1}
model:
  candidates: 200
  reorder_cost: null
  skips: false
  outlier: -10000.0
