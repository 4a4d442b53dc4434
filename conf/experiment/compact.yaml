# @package _global_
# The model to ship: `best`, distilled into an integer network of under 5 MB.
defaults:
  - /model@parts.teacher.model: mce_combiner
  - /features@parts.teacher.features: none
  - best@parts.teacher
  - override /model: compact
  - override /features: direction_maps

parts:
  teacher:
    file: null          # any model file with the same classes, in place of training `best`
    data:               # undoes the student's settings below, which a part would inherit
      simple_weight: 1.0
      allograph_weight: 1.0
      variant_share: 0.3
      style: {strength: 1.0}

data:
  samples_per_class: 50
  simple_weight: 5.0
  allograph_weight: 8.0
  batch_size: 256
  val_samples: 3300
  variant_share: 0.4
  style:
    strength: 1.5       # the teacher knows most beyond the student where the ink is untidy

prior:
  ngrams: 100000        # 1.3 MB

trainer:
  max_epochs: 4
