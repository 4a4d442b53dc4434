# Direction features, with direction-free ones beside them.
defaults:
  - direction
  - _self_

direction:
  undirected: true
  imaginary_weight: 0.15
