# Several processes on the CPU.
defaults:
  - ddp

accelerator: cpu
devices: 2
