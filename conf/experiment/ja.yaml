# @package _global_
# The ready-made Japanese model. scripts/make-pretrained runs it, with its text and the network that it starts from.
defaults:
  - crf_lines
  - override /data: ja

model:
  listed_words: 500000
  ngrams: 450000
  credits:
    - "RealPersonaChat, Yamashita, Inoue, Guo, Mochizuki, Kawahara and Higashinaka, CC BY-SA 4.0"
    - "JaQuAD's passages from Wikipedia, Skelter Labs, CC BY-SA 3.0"
    - "notes from genkuroki/HighSchoolMath, Gen Kuroki, MIT"

parts:
  character:
    model:
      optimizer: {lr: 0.004}
    data:
      samples_per_class: 10
      allograph_weight: 16.0
    trainer:
      max_epochs: 3
