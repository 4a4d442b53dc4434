# hwr train -m hydra/launcher=slurm trainer=gpu ...   Each job of the sweep is one SLURM job; needs the `cluster` extra.
defaults:
  - submitit_slurm

timeout_min: 720
nodes: 1              # as trainer.num_nodes
tasks_per_node: 1     # as trainer.devices
gpus_per_node: 1
cpus_per_task: 8
mem_gb: 32
max_num_timeout: 10   # requeue after a time-out; the job then resumes its own run
