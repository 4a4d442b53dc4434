"""Ink in another hand."""

import numpy as np

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.synthesis.distortion.deform import deform
from hwr_lightning.synthesis.distortion.inertia import with_inertia
from hwr_lightning.synthesis.distortion.retouch import retouch
from hwr_lightning.synthesis.distortion.retrace import retrace


def distort(ink: InkBatch, writers: np.ndarray, keys: np.ndarray, radicals: np.ndarray | None = None) -> InkBatch:
    """Reshape and rewrite ink that lies in the unit square. The arguments are those of `deform`."""
    ink = deform(ink, writers, keys, radicals)
    for step in (with_inertia, retrace, retouch):
        ink = step(ink, writers, keys)
    return ink
