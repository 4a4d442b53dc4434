# @package _global_
# The ready-made Chinese model. scripts/make-pretrained runs it, with its text and the network that it starts from.
defaults:
  - crf_lines
  - override /data: zh

model:
  generated: 3000000
  ngrams: 350000
  wide_punctuation: true

parts:
  character:
    model:
      optimizer: {lr: 0.004}
    data:
      samples_per_class: 7
      allograph_weight: 16.0
    trainer:
      max_epochs: 3
