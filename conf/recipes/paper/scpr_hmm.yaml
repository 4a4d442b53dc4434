# @package _global_
# Tokuno et al. (2006): no skips, and plain Gaussians.
prior: null
parts:
  coarse:
    model: {max_prototypes: 1}
model:
  skips: false
  outlier: -10000.0
