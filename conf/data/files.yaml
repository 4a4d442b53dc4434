# Your own ink. A path is a file, an archive, a folder, a glob or a list of those.
defaults:
  - base@_here_: common
  - _self_

_target_: hwr_lightning.FileData
train: ???
val: null               # null: hold out the fraction val_share of the training ink, by writer if writers are known
test: null
classes: null           # null: every label in train. Otherwise as for data=templates
val_share: 0.1
val_samples: 4000       # the most distorted copies that stand in when no ink is set aside
folds: null             # k-fold by writer: the test set is fold number `fold` of train
fold: 0
split_seed: 0           # decides the folds and the held-out ink; the run's `seed` does not

encoding: null          # for text that does not mark its own
y_axis: null            # down or up, if not as the format says
label_key: null         # the JSON key or CSV column that holds the label, if not a usual one
label_from: null        # file or folder: its name is the label
writer_from: null       # file or folder
level: null             # which UNIPEN segments are the samples
skip_bad: false
cache_dir: null         # for packed ink. null: $HWR_CACHE_DIR, or ~/.cache/hwr_lightning

augment: true           # add distorted copies of the real ink, new in each epoch
copies: null            # copies of each sample. null: enough for samples_per_class on average, and at least 2
samples_per_class: 200
min_samples: 0          # template ink brings each class up to this many samples

# How real ink is distorted. The keys are those of `style`, but real ink brings most of its variety with it.
distortion:
  strength: 1.0
  rotation: 0.05
  slant: 0.12
  rise: 0.05
  aspect: 0.15
  warp: 0.018
  spacing: 0.0
  stroke_shift: 0.012
  stroke_turn: 0.03
  stroke_scale: 0.05
  stroke_bend: 0.02
  stroke_warp: 0.015
  overshoot: 0.02
  dot_growth: 0.0
  rounding: 0.0
  tremor: 0.0
  straighten: 0.05
  hook: 0.05
  trim: 0.2
  join: 0.04
  split: 0.02
  reorder: 0.04
  reverse: 0.015
  retouch: 0.0
  drop: 0.1
  corners_only: 0.05
  untaught: 0.0
  turned: 0.0
  stretched: 0.0
  lopsided: 0.0
  quick: 0.0
