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
  val_samples: 100
  batch_size: 50
  style: {strength: 0.8, quick: 0.5, join: 0.02, lopsided: 0.0, turned: 0.0, stretched: 0.0, aspect: 0.1}   # legible as a picture
