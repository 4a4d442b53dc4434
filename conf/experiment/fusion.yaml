# @package _global_
defaults:
  - override /model: fusion
  - override /features: picture

metric: val/cer

parts:
  ink:
    file: null            # ja, zh, or a model of experiment=crf_lines

data:
  samples_per_class: 2
  val_samples: 150
  batch_size: 50
  style: {strength: 1.35, quick: 0.7, turned: 0.0, stretched: 0.0, aspect: 0.1}
