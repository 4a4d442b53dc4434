# @package _global_
# The ready-made Chinese model. scripts/make-pretrained runs it, with its text and the network that it starts from.
defaults:
  - crf_lines
  - override /data: zh

model:
  listed_words: 700000
  ngrams: 370000
  credits:
    - "CMRC 2018's passages from Wikipedia, Yiming Cui and others, CC BY-SA 4.0"
    - "DRCD's passages from Wikipedia, Delta Research Center, CC BY-SA 3.0"
    - "KdConv, Hao Zhou and others, Apache-2.0"
    - "Dive into Deep Learning, Zhang, Lipton, Li and Smola, Apache-2.0"
    - "notes from EloonWu/USTC-Course-Resource, MIT"
  wide_punctuation: true

parts:
  character:
    model:
      optimizer: {lr: 0.004}
    data:
      samples_per_class: 10
      allograph_weight: 16.0
    trainer:
      max_epochs: 3
