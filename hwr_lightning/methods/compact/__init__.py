"""A small residual network that learns from a stronger model (Hinton et al. 2015) and computes with 8-bit integers."""
