"""Synthetic ink: templates, allographs, distortion and composed lines."""
