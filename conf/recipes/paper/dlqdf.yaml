# @package _global_
# MCE against the best competitor, with a maximum-likelihood term and a fixed projection.
prior: null
parts:
  base:
    model: {max_prototypes: 1}
model:
  loss: mce
  rivals: 1
  likelihood: 0.05
  rates: {projection: 0.0}
