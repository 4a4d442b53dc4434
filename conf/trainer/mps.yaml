defaults:
  - cpu

accelerator: mps
