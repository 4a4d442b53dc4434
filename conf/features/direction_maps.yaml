direction_maps:
  size: 24
  normalization: moment   # any of the direction features' methods
