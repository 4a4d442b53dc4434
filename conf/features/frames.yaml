frames:
  step: 0.12              # between frames, as a fraction of the character's size
  corner_tolerance: 0.035
  normalization: p2dbmn
