# TUAT HANDS: train on Nakayosi, test on Kuchibue.
defaults:
  - files
  - _self_

train: ???
test: ???
val_share: 0.05
augment: false
