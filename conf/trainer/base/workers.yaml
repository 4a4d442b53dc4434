# @package _global_
# On an accelerator, auto gives each process its share of the cores as loader workers, up to 8.
data:
  num_workers: auto
