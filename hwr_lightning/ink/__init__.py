"""Samples, and compiled kernels that clean, resample, normalise and distort batches of them."""
