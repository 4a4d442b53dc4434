"""Strokes that an app painted as many small overlapping shapes, such as a capsule for each segment."""

from collections import defaultdict
from itertools import pairwise
from math import dist
from statistics import median
from typing import NamedTuple

import numpy as np

from hwr_lightning.formats.vector.lines import Paint

_TOUCHING = 1.25  # widths between the ends of two centre lines
_LONG = 2.0  # widths; the direction of a shorter piece cannot be told from its shape
_MOSTLY = 0.6  # of neighbours touch, where they are pieces; among whole strokes, few do
_FEWEST_PAIRS = 3


class Piece(NamedTuple):
    """A centre line. directed: it is known to run as the pen did. shape: the first of the `shapes` it comes from."""

    points: np.ndarray
    width: float
    length: float
    directed: bool
    paint: Paint
    shape: int
    shapes: int = 1

    def reversed(self) -> "Piece":
        return self._replace(points=self.points[::-1])

    @property
    def ends(self) -> tuple[list[float], list[float]]:
        return self.points[0].tolist(), self.points[-1].tolist()


def chained(pieces: list[Piece]) -> list[Piece]:
    """One piece for each stroke."""
    chains = [[piece] for piece in pieces[:1]]
    for piece, linked in zip(pieces[1:], _links(pieces), strict=True):
        if linked:
            chains[-1].append(piece)
        else:
            chains.append([piece])
    return _without_caps([chain[0] if len(chain) == 1 else _stroke(chain) for chain in chains])


def _links(pieces: list[Piece]) -> list[bool]:
    """Whether each piece after the first continues the one before it.

    Two strokes may touch by chance. So a touch counts only in a shape whose pieces mostly touch or, where each piece is
    a shape of its own, on a page whose shapes mostly do.
    """
    pairs = list(pairwise(pieces))
    touches = [_touch(*pair) for pair in pairs]
    manifold = {a.shape for a, b in pairs if a.shape == b.shape}
    groups: dict[int | Paint, list[int]] = defaultdict(list)
    for index, (a, b) in enumerate(pairs):
        if a.shape == b.shape:
            groups[a.shape].append(index)
        elif a.paint == b.paint and manifold.isdisjoint((a.shape, b.shape)):
            groups[a.paint].append(index)
    links = [False] * len(pairs)
    for key, indices in groups.items():
        touching = [index for index in indices if touches[index]]
        if len(touching) >= max(_MOSTLY * len(indices), _FEWEST_PAIRS if isinstance(key, Paint) else 1):
            for index in touching:
                links[index] = True
    return links


def _touch(before: Piece, piece: Piece) -> bool:
    width = max(before.width, piece.width)
    if before.directed and piece.directed and min(before.length, piece.length) > _LONG * width:
        return dist(before.ends[1], piece.ends[0]) <= _TOUCHING * width
    return min(dist(a, b) for a in before.ends for b in piece.ends) <= _TOUCHING * width


def _stroke(chain: list[Piece]) -> Piece:
    """Each piece is turned to lead from the one before it to the one after it."""
    parts = []
    for index, piece in enumerate(chain):
        start, end = piece.ends
        if piece.length < piece.width:
            parts.append(np.array([[(start[0] + end[0]) / 2, (start[1] + end[1]) / 2]]))
            continue
        before, after = chain[index - 1].ends if index else (), chain[index + 1].ends if index + 1 < len(chain) else ()
        forwards = _gap(start, before) + _gap(end, after)
        backwards = _gap(end, before) + _gap(start, after)
        if abs(forwards - backwards) < piece.width / 10 and piece.length < _LONG * _LONG * piece.width:
            parts.append(piece.points[[0, -1]].mean(axis=0, keepdims=True))  # it lies across the stroke
        else:
            parts.append(piece.points if forwards <= backwards else piece.points[::-1])
    points, first = np.concatenate(parts), chain[0]
    length = float(np.hypot(*np.diff(points, axis=0).T).sum())
    width = median(piece.width for piece in chain)
    return Piece(points, width, length, True, first.paint, first.shape, chain[-1].shape - first.shape + 1)


def _gap(end: list[float], others: tuple[list[float], ...]) -> float:
    return min((dist(end, other) for other in others), default=0.0)


def _without_caps(strokes: list[Piece]) -> list[Piece]:
    """Without the discs that round off the ends of a stroke just before or after them."""

    def is_cap(index: int) -> bool:
        disc, around = strokes[index], strokes[max(index - 2, 0) : index + 3]
        ends = tuple(end for stroke in around if len(stroke.points) > 1 for end in stroke.ends)
        return len(disc.points) == 1 and bool(ends) and _gap(disc.ends[0], ends) < 0.75 * disc.width

    return [stroke for index, stroke in enumerate(strokes) if not is_cap(index)]
