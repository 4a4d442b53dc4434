points:
  corner_tolerance: 0.035   # how far the trace may stray from the lines between feature points
  normalization: p2dbmn
