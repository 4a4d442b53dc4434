"""Stroke matching that is free of the stroke order (Cai 2012)."""

from hwr_lightning.compat import released_names

__getattr__ = released_names(__name__)
