# @package _global_
# A few batches of each epoch, on any data.
trainer:
  limit_train_batches: 8
  limit_val_batches: 2
