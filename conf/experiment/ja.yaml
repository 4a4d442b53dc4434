# @package _global_
# The ready-made Japanese model. scripts/make-pretrained runs it, with its text and the network that it starts from.
defaults:
  - crf_lines
  - override /data: ja

model:
  generated: 1500000
  ngrams: 400000

parts:
  character:
    model:
      optimizer: {lr: 0.004}
    data:
      samples_per_class: 12
      allograph_weight: 16.0
    trainer:
      max_epochs: 3
