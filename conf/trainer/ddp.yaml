# Every GPU of one machine.
defaults:
  - gpu

devices: -1
strategy: ddp_find_unused_parameters_true   # a phase may freeze part of a model
