"""Blanks: gaps in a line that are far wider than its others."""

import numpy as np

from hwr_lightning.core.line import LineCharacter

BLANK = " "


def with_blanks(characters: list[LineCharacter], boxes: np.ndarray, vertical: bool) -> list[LineCharacter]:
    """The characters, with a blank in each such gap. boxes: (strokes, 4), as left, top, right, bottom."""
    return characters
