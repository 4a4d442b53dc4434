# @package _global_
# The baseline of Zhou et al. (2010).
prior: null
features:
  direction: {normalization: moment, undirected: false, imaginary_weight: 0.3}
model: {dims: 160, axes: 50, candidates: 100, shrinkage: 0.0, prior_samples: 0, max_prototypes: 1}
