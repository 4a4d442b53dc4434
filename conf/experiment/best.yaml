# @package _global_
# Three recognisers that err in different ways, and the language's character frequencies.
defaults:
  - /model@parts.network.model: network
  - /features@parts.network.features: direction_maps
  - /model@parts.gaussians.model: mqdf
  - /features@parts.gaussians.features: undirected
  - /model@parts.strokes.model: cube_search
  - /features@parts.strokes.features: runs
  - /part@parts.strokes.parts.coarse: coarse
  - override /model: mce_combiner
  - override /features: none

parts:
  network:              # as experiment=resnet
    file: null
    model:
      optimizer: {lr: 0.006}
    data:
      use: main
      samples_per_class: 50
      simple_weight: 5.0
      allograph_weight: 8.0
      batch_size: 256
      val_samples: 3300
      variant_share: 0.4
      style: {strength: 1.35}
    trainer: {max_epochs: 8}
  gaussians:            # as experiment=mqdf
    file: null
    data: {use: main, samples_per_class: 220, allograph_weight: 6.0, batch_size: 1024, val_samples: 13000}
  strokes:              # cube search; its own coarse model only finds competitors in training, so it is small
    file: null
    data: {use: main, samples_per_class: 8, batch_size: 256, val_samples: 1000}
    model: {max_references: 5}
    trainer: {max_epochs: 2}
    parts:
      coarse:
        model: {dims: 96, axes: 4, candidates: 20}
        data: {samples_per_class: 50}

model:
  coarse: network
  candidates: 20
  tuning:
    genes:
      groups: {high: 1}

data:
  use: reserve          # the holdout: ink that the members have not seen
  samples_per_class: 4
  batch_size: 256
  val_samples: 3300
