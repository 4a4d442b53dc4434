"""Whole lines of text: segmentation, the candidate lattice, language and geometry, and the search."""
