# The ICDAR 2013 task: train on CASIA-OLHWDB 1.0 and 1.1, test on the competition's 60 writers.
defaults:
  - files
  - _self_

train: ???
test: ???
classes: gb2312
val_share: 0.02
augment: false

# With augment=true copies=1: the point dropping of Hu et al. (2016), and nothing else.
distortion: {strength: 0, straighten: 0, hook: 0, trim: 0, join: 0, split: 0, reorder: 0, reverse: 0, drop: 0.3, corners_only: 0}
