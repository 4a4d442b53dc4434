defaults:
  - cpu
  - base/workers

accelerator: gpu
