frames:
  step: 0.12              # the distance between frames, as a fraction of the character's size
  corner_tolerance: 0.035
  normalization: p2dbmn
