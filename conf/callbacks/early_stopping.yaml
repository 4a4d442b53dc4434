# The model is then taken from the best epoch, which checkpoints/best.ckpt holds.
early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: val/top1
  mode: max
  patience: 3
  min_delta: 0.0
