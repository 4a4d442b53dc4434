"""A lattice cuts only between neighbours in a row of pieces. Run-on strokes and late strokes need that row mended."""

from typing import NamedTuple

import numpy as np

from hwr_lightning.ink.batch import InkBatch, offsets, ranges
from hwr_lightning.ink.line import stroke_boxes
from hwr_lightning.ink.simplify import mark_corners

# In character heights.
_RUN_ON_WIDTH = 0.45  # a narrower stroke lies in one character
_CORNER = 0.04
_LEAST_ADVANCE = 0.12  # of a ligature along the line
_MOST_OVERLAP = 0.1  # of the ink on its two sides
_MOST_LIGATURES = 2  # in one stroke


class Pieces(NamedTuple):
    """(pieces,) each: the first and the last point, and the stroke that those are in."""

    first: np.ndarray
    last: np.ndarray
    sources: np.ndarray

    def boxes(self, ink: InkBatch) -> np.ndarray:
        """(pieces, 4)."""
        points = ink.points[ranges(self.first, self.last + 1)]
        return stroke_boxes(InkBatch(points, offsets(self.last + 1 - self.first), ink.samples))


def whole_strokes(ink: InkBatch) -> Pieces:
    return Pieces(ink.strokes[:-1], ink.strokes[1:] - 1, np.arange(len(ink.strokes) - 1))


def split_at_ligatures(ink: InkBatch, height: float) -> Pieces:
    """Whole strokes, but without each straight stretch that could lead from one character to the next.

    That is only a proposal: a pattern with the pieces on both sides gets the stroke back whole.
    """
    first, last, _ = whole_strokes(ink)
    boxes = stroke_boxes(ink)
    ligatures = [
        first[stroke] + ends
        for stroke in np.flatnonzero(boxes[:, 2] - boxes[:, 0] > _RUN_ON_WIDTH * height)
        for ends in _ligatures(ink.points[first[stroke] : last[stroke] + 1] / height)
    ]
    leaves, arrives = np.array(ligatures, np.int64).reshape(-1, 2).T
    first, last = np.sort(np.r_[first, arrives]), np.sort(np.r_[last, leaves])
    return Pieces(first, last, ink.strokes.searchsorted(first, "right") - 1)


def _ligatures(stroke: np.ndarray) -> list[np.ndarray]:
    """The (first, last) point of the inner stretches that part a stroke's ink best along the line."""
    is_corner = np.empty(len(stroke), np.bool_)
    mark_corners(stroke, _CORNER, is_corner)
    corners = np.flatnonzero(is_corner)
    x = stroke[corners, 0]
    clearance = (np.minimum.accumulate(x[::-1])[::-1][1:] - np.maximum.accumulate(x)[:-1])[1:-1]
    advance = np.diff(x)[1:-1]
    length = np.hypot(*np.diff(stroke[corners], axis=0).T)[1:-1]
    possible = np.flatnonzero((advance > _LEAST_ADVANCE) & (clearance > -_MOST_OVERLAP))
    chosen: list[int] = []
    for stretch in possible[np.argsort(-(clearance + length)[possible], kind="stable")].tolist():
        if len(chosen) < _MOST_LIGATURES and all(abs(stretch - other) > 1 for other in chosen):
            chosen.append(stretch)
    return [corners[stretch + 1 : stretch + 3] for stretch in chosen]


def in_reading_order(pieces: Pieces, ink: InkBatch, far_back: float) -> Pieces:
    """Move each piece for which the pen went far back to where the fewest others lie on the wrong side of it."""
    boxes = pieces.boxes(ink)
    centres = (boxes[:, 0] + boxes[:, 2]) / 2
    is_late = boxes[:, 2] < np.maximum.accumulate(boxes[:, 0]) - far_back
    order = np.arange(len(boxes))
    for late in np.flatnonzero(is_late):
        disorder = np.r_[0, (centres[order[:late]] - centres[late]).cumsum()]
        place = int(disorder.argmin())
        order[place : late + 1] = np.roll(order[place : late + 1], 1)
    return Pieces(*(values[order] for values in pieces))
