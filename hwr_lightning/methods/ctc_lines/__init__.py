"""Lines of text, read without segmentation: a convolutional network with CTC (Graves et al. 2006)."""
