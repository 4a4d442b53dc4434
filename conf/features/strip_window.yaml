strip_window:
  size: 24   # pixels; also the breadth of a line's strip. A multiple of 8
