# @package _global_
defaults:
  - /part@parts.character: cut_character
  - override /model: crf_lines
  - override /features: none

metric: val/cer

data:
  use: reserve            # the holdout: ink that the character model has not seen
  samples_per_class: 8
  val_samples: 3000
  style:
    turned: 0.0           # the line's writer gives the slope and the aspect
    stretched: 0.0
    aspect: 0.1
    strength: 1.1

prior:
  text: ${model.text}
  encoding: ${model.encoding}
  ngrams: 0               # the prior takes the line model's trigram
