# @package _global_
# Where the time goes: tables in the run's logs/ folder.
trainer:
  profiler: simple
