"""Ink for formats that hold only whole, non-negative coordinates."""

import numpy as np

from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.clean import clean


def is_on_grid(strokes: list[np.ndarray], largest: int) -> bool:
    """Whether the ink can be written as it is."""
    points = np.concatenate(strokes)
    return bool(((points >= 0) & (points <= largest) & (points == np.floor(points))).all())


def onto_canvas(strokes: list[np.ndarray], size: int) -> list[np.ndarray]:
    """The ink centred on a square canvas, with a margin of a tenth. Every point is kept."""
    return [(size * (0.1 + 0.8 * stroke)).round() for stroke in clean(pack([strokes]), drop_repeats=False).sample(0)]
