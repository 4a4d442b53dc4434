"""Judging a learner's strokes against the accepted forms of a character. Only `standards.py` needs torch."""
