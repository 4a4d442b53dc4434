# @package _global_
# The members of Zhu et al. (2011). Any model can be one: parts.online.file=MODEL, or +parts.third.file=MODEL.
defaults:
  - /model@parts.offline.model: mqdf
  - /features@parts.offline.features: direction
  - /model@parts.online.model: mrf
  - /features@parts.online.features: points
  - /part@parts.online.parts.coarse: coarse
  - override /model: mce_combiner
  - override /features: none

parts:
  offline:
    file: null
    model: {dims: 90, axes: 10, candidates: 40, coarse_layers: 2}
    data: {use: main, samples_per_class: 300, batch_size: 1024}
  online:
    file: null
    trainer: {max_epochs: 4}
    data:
      use: main
      samples_per_class: 25
      batch_size: 512
      val_samples: 1500
      variant_share: 0.5
      style: {untaught: 0.0}

data:
  use: reserve          # the holdout: ink that the members have not seen
  samples_per_class: 12
  batch_size: 256
  val_samples: 6500
