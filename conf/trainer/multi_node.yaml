# Run the same command on each node, under SLURM or torchrun, with a run_dir that all of them see.
defaults:
  - ddp

num_nodes: 2
devices: 4   # on each node
