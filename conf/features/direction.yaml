direction:
  drop_repeats: true      # cleaning: drop doubled points and doubled pen-downs
  interpolation: linear   # none, linear, spline
  step: 0.05              # between resampled points, as a fraction of the character's size
  normalization: p2dbmn   # linear, moment, bimoment, p2dmn, p2dbmn
  strip_weight: 0.75      # of the outer strips, for p2dmn and p2dbmn
  direction: original     # original, normalized: take each direction before or after normalisation
  imaginary_weight: 0.3   # of pen-up moves
  power: 0.5              # Box-Cox
  undirected: false       # add 256 values that are blind to the way in which each stroke was drawn
