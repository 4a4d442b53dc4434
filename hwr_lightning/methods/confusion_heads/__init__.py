"""Discriminative classifiers for the sets of classes that MQDF confuses (Zhou et al. 2010)."""

from hwr_lightning.compat import released_names

__getattr__ = released_names(__name__)
