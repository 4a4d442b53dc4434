"""Signs that a layout has the wrong direction. Lines run along x, so a column's right side is its top."""

import numpy as np

from hwr_lightning.inference.pages.ink import Frame, split_at_gaps
from hwr_lightning.inference.pages.runs import Piece, usual

# These are in characters.
_BULGE = 1.55  # across a column
_LOPSIDED = 0.45  # how much farther a cell sticks out on the right than on the left
_FULL = 0.75  # along the column


def count_returns(frame: Frame, lines: list[Piece]) -> int:
    """How often the pen goes to a line that is read before the one that it leaves."""
    owners = np.full(len(frame), -1)
    for index, line in enumerate(lines):
        owners[line.strokes] = index
    return int((np.diff(owners[owners >= 0]) < 0).sum())


def count_bulges(frame: Frame, column: Piece, stretch: float) -> int:
    """The places where a column holds two characters side by side, as a list of short rows would.

    A column's characters share a middle, while rows share their start. stretch: gives the ink its own proportions.
    """
    cells = split_at_gaps(frame, column.strokes, 0)
    starts, rights, ends, lefts = np.array([frame.box(cell) for cell in cells]).T * [[1], [-stretch], [1], [-stretch]]
    lengths, widths = ends - starts, rights - lefts
    longest_stroke = (frame.sizes[column.strokes] * (1, stretch)).max()
    character = max(usual(lengths, [len(cell) for cell in cells]), 0.9 * longest_stroke)
    is_wide = widths > _BULGE * lengths.clip(character)

    narrowest = np.where(lengths > _FULL * character, widths, np.inf).argmin()
    is_lopsided = rights - rights[narrowest] - abs(lefts - lefts[narrowest]) > _LOPSIDED * character
    return int((is_wide | (is_lopsided & (widths > 1.2 * lengths.clip(character)))).sum())
