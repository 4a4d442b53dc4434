# @package _global_
# Zhu et al. (2011): the fitness is 1 - training loss, and groups may be as many as the classes.
model:
  fitness: training_loss
  tuning:
    genes:
      groups: {high: 3221}
