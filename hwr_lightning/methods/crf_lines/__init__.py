"""A semi-Markov CRF over a character model. hwr_runtime.segments reads with it; this folder stores and fits it."""
