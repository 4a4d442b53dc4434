# @package _global_
# Tokuno et al. (2006): no skips, and plain Gaussians.
model:
  skips: false
  outlier: -10000.0
