defaults:
  - strokes
  - direction
