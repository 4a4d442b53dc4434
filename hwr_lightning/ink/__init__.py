"""Samples, and numba kernels that clean, resample and normalise batches of them."""
