# @package _global_
# The on-line recogniser of Zhu et al. (2011), which reads only the stroke orders of its prototypes.
prior: null
parts:
  coarse:
    model: {max_prototypes: 1}
model:
  candidates: 200
  reorder_cost: null
