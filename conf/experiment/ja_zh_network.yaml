# @package _global_
# The network that both ready-made models start from. scripts/make-pretrained runs it.
defaults:
  - resnet
  - override /data: chinese

model:
  residual_units: 256
  label_smoothing: 0.02
  optimizer: {name: muon, lr: 0.01, weight_decay: 0.1, warmup: 0.01}

data:
  classes: ja+zh
  samples_per_class: 22
  text_samples: 290000
  text_power: 0.5
  batch_size: 512
  val_samples: 3000
  fonts: [long-cang, zhi-mang-xing, ma-shan-zheng, yomogi, zen-kurenaido]
  style: {strength: 1.25, quick: 0.6}

prior: null

trainer:
  max_epochs: 5
