# @package _global_
# The whole run on ten classes, in seconds. For data=templates.
data:
  classes: 一二三十人入八大木本
  samples_per_class: 60
  val_samples: 200
  batch_size: 64
  style: {quick: 0.0, spacing: 0.0}   # so few samples cannot teach quick hands
