# @package _global_
# Zhou et al. (2010).
prior: null
parts:
  base:
    features:
      direction: {normalization: moment, undirected: false, imaginary_weight: 0.3}
    model: {dims: 160, axes: 50, candidates: 100, max_prototypes: 1}
model: {threshold: 2, subspaces: 100, margin: 1.0e+9}
