"""Ink files: one module per format, chosen by content."""
