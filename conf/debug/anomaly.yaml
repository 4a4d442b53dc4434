# @package _global_
# Stop at the first operation whose gradient is NaN.
trainer:
  detect_anomaly: true
  precision: 32-true
