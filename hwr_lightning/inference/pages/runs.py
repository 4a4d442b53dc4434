"""Cutting the strokes, in writing order, into runs that each stay within a thin band.

The cuts give the shortest description of the ink. In a run of n strokes whose band is t thick, saying where each lies
across the line costs n log t, and each run has a fixed cost too. Only ratios of lengths count, so a heading, the text
and its furigana come apart whatever their sizes, and a large drawn stroke gets a run to itself.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwr_lightning.inference.pages.ink import Frame, split_at_gaps
from hwr_lightning.kernel import kernel

_RUN_COST = 5.0
_LONGEST_RUN = 64  # strokes
_THINNEST = 0.25  # in characters
_FLATTEST = 0.6  # a band is at least this thick, in lengths of its longest stroke
_LOOSEST = 1.7  # a band that is thicker than this, in sizes of its largest stroke, may hold two lines
_LOOSENESS_COST = 14.0
_LONGEST_LEAP = 1.5  # from one stroke to the next, in thicknesses of the band; a cut is cheaper at a longer one
WORD_GAP = 1.2  # in heights of the line; a wider gap may lie between blocks
_FEWEST_STROKES = 5  # of a run that shows the size of its writing
_LONGEST_RADICAL = 1.6  # in characters; it may be as thin as small writing
_SHORTEST = 1.8  # the length of such a run, over its thickness


class Piece(NamedTuple):
    """A run, or several that lie in one line.

    thickness: of its ink. height: of its line, which is a character's unless the piece shows a size of its own.
    levels: the middle of the line, at the piece's start and at its end.
    """

    strokes: np.ndarray
    left: float
    right: float
    levels: tuple[float, float]
    thickness: float
    height: float
    shows_size: bool

    @property
    def length(self) -> float:
        return self.right - self.left

    @property
    def level(self) -> float:
        return sum(self.levels) / 2

    @classmethod
    def of(cls, frame: Frame, strokes: np.ndarray, size: float = 1.0) -> "Piece":
        """size: of a character there."""
        left, top, right, bottom = frame.box(strokes).tolist()
        thickness, level = bottom - top, (top + bottom) / 2
        is_long = right - left > max(_SHORTEST * thickness, _LONGEST_RADICAL * size)
        is_long &= frame.sizes[strokes, 0].max() < 0.7 * (right - left)
        shows_size = is_long and len(strokes) >= _FEWEST_STROKES and thickness > _THINNEST
        height = thickness if shows_size else max(thickness, size)
        return cls(strokes, left, right, (level, level), thickness, height, bool(shows_size))

    @classmethod
    def joined(cls, pieces: Sequence["Piece"]) -> "Piece":
        if len(pieces) == 1:
            return pieces[0]
        counts = [len(piece.strokes) for piece in pieces]
        thickness = usual([piece.thickness for piece in pieces], counts)
        full = [piece for piece in pieces if piece.thickness >= 0.7 * thickness]
        first, last = min(full, key=lambda piece: piece.left), max(full, key=lambda piece: piece.right)
        return cls(
            np.sort(np.concatenate([piece.strokes for piece in pieces])),
            min(piece.left for piece in pieces),
            max(piece.right for piece in pieces),
            (first.levels[0], last.levels[1]),
            thickness,
            usual([piece.height for piece in pieces], counts),
            any(piece.shows_size for piece in pieces),
        )


def usual(values: Sequence[float] | np.ndarray, counts: Sequence[int]) -> float:
    """The weighted median."""
    return float(np.median(np.repeat(values, counts)))


def find_runs(frame: Frame, sizes: np.ndarray) -> list[Piece]:
    """Runs with no wide gap in them. sizes: of a character, at each stroke."""
    firsts, _ = _cheapest_cuts(frame.boxes)
    runs, stop = [], len(frame)
    while stop:
        strokes = np.arange(firsts[stop], stop)
        size = float(np.median(sizes[strokes]))
        parts = split_at_gaps(frame, strokes, WORD_GAP * Piece.of(frame, strokes, size).height)
        runs += [Piece.of(frame, part, size) for part in reversed(parts)]
        stop = firsts[stop]
    return runs[::-1]


def description_length(frame: Frame) -> float:
    """What the runs cost. It is least when the lines are level."""
    return _cheapest_cuts(frame.boxes)[1]


class Pieces:
    """Finds the pieces near one, without looking at the rest of the page."""

    def __init__(self, pieces: Sequence[Piece]) -> None:
        rows = np.array([(piece.level, piece.left, piece.right) for piece in pieces]).reshape(-1, 3)
        self.order = rows[:, 0].argsort()
        self.levels, self.lefts, self.rights = np.ascontiguousarray(rows[self.order].T)

    def near(self, piece: Piece, along: float, across: float, most: int = 24) -> list[int]:
        """The indices of the nearest within these distances, which may include its own."""
        band = slice(*np.searchsorted(self.levels, [min(piece.levels) - across, max(piece.levels) + across]))
        gaps = np.maximum(self.lefts[band] - piece.right, piece.left - self.rights[band]).clip(0)
        close = np.flatnonzero(gaps <= along)
        distances = gaps[close] + abs(self.levels[band][close] - piece.level)
        return self.order[band][close[distances.argsort()[:most]]].tolist()


def gap_between(one: Piece, other: Piece) -> float:
    """Along the line. It is negative where they overlap."""
    return max(one.left, other.left) - min(one.right, other.right)


def drop_between(upper: Piece, lower: Piece) -> float:
    """How far one piece lies below another, where they are nearest along the line."""
    place = (max(upper.left, lower.left) + min(upper.right, lower.right)) / 2
    return _level_at(lower, place) - _level_at(upper, place)


def _level_at(piece: Piece, place: float) -> float:
    start, end = piece.levels
    return start if start == end else float(np.interp(place, (piece.left, piece.right), piece.levels))


@kernel
def _cheapest_cuts(boxes: np.ndarray) -> tuple[np.ndarray, float]:
    """For each number of strokes, where the last run starts in the cheapest way to cut them; and the cost of all."""
    costs = np.zeros(len(boxes) + 1)
    firsts = np.zeros(len(boxes) + 1, np.int64)
    for stop in range(1, len(boxes) + 1):
        top, bottom = boxes[stop - 1, 1], boxes[stop - 1, 3]
        longest, largest, leap = 0.0, _THINNEST, 0.0
        for first in range(stop - 1, max(stop - _LONGEST_RUN, 0) - 1, -1):
            top, bottom = min(top, boxes[first, 1]), max(bottom, boxes[first, 3])
            longest = max(longest, boxes[first, 2] - boxes[first, 0])
            largest = max(largest, longest, boxes[first, 3] - boxes[first, 1])
            thickness = max(bottom - top, _FLATTEST * longest, _THINNEST)
            looseness = max(thickness / largest - _LOOSEST, 0.0)
            cost = costs[first] + _RUN_COST + (stop - first) * np.log(thickness) + _LOOSENESS_COST * looseness
            cost += _RUN_COST * min(max(leap / thickness - _LONGEST_LEAP, 0.0), 1.0)
            if first == stop - 1 or cost < costs[stop]:
                costs[stop], firsts[stop] = cost, first
            if first:
                leap = max(leap, boxes[first, 0] - boxes[first - 1, 2], boxes[first - 1, 0] - boxes[first, 2])
    return firsts, costs[-1]
