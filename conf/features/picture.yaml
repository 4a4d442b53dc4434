picture:
  size: 48      # in pixels; a picture model that takes another height decides it
  margin: 6.0
  pen: 2.5
