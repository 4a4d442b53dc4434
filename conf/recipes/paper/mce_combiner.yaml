# @package _global_
# Zhu et al. (2011): the fitness is 1 - training loss, and groups may be as many as the classes.
prior: null
parts:
  offline:
    model: {max_prototypes: 1}
  online:
    model: {reorder_cost: null}
    parts:
      coarse:
        model: {max_prototypes: 1}
model:
  absolute: false
  fitness: training_loss
  tuning:
    genes:
      groups: {high: 1000000}   # the search cuts this down to the number of classes
