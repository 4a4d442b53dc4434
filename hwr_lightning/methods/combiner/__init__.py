"""Combining recognisers by minimum classification error (Zhu, Gao and Nakagawa 2011)."""

from hwr_lightning.methods.combiner.model import Combiner

__all__ = ["Combiner"]  # what other methods may use
