"""What every kind of feature has in common."""

from abc import abstractmethod

import numpy as np

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.settings import Settings


class Extractor(Settings):
    """Settings that can be applied to ink. They are stored in the model file, so recognition repeats them."""

    @abstractmethod
    def __call__(self, ink: InkBatch) -> np.ndarray:
        """Features of raw ink, with one row per sample."""
