"""A drawing's lines as pen strokes: segments are joined, and highlighter and whiteout are told from the pen."""

from collections import Counter
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np

from hwr_lightning.formats.notebooks.whiteout import Eraser, what_shows

OPAQUE = 0.7  # the least alpha of a pen, as against a highlighter or a tint
_BROAD = 1.5  # a highlighter or an eraser is more than this many times as wide as the usual pen
_PALE, _VERY_BROAD = 0.6, 4.0  # the least lightness and width of a highlighter that is opaque, and lies beneath the ink
_MEETING = 0.01  # of the pen's width; rounding moves the ends of two pieces no farther apart


class Paint(NamedTuple):
    """rgb: from 0 to 255. alpha: from 0, at which nothing shows, to 1."""

    rgb: tuple[int, int, int]
    alpha: float

    @property
    def is_white(self) -> bool:
        return min(self.rgb) >= 250

    @property
    def lightness(self) -> float:
        """From 0 to 1, on white paper."""
        red, green, blue = self.rgb
        return 1 - self.alpha * (1 - (0.299 * red + 0.587 * green + 0.114 * blue) / 255)


BLACK = Paint((0, 0, 0), 1.0)


class Pen(NamedTuple):
    """paint: None if the drawing does not say."""

    paint: Paint | None
    width: float
    dashed: bool = False
    round_cap: bool = False


class Line(NamedTuple):
    """A subpath on the page. element: the number of the shape that it belongs to.

    segments: how many lines and curves it was drawn with; 0 for a dot and for the centre line of an outline.
    """

    points: np.ndarray
    segments: int
    pen: Pen
    element: int

    def meets(self, before: "Line") -> bool:
        """Whether it begins where the other ends."""
        (x, y), (end_x, end_y) = self.points[0].tolist(), before.points[-1].tolist()
        return abs(x - end_x) + abs(y - end_y) <= _MEETING * min(self.pen.width, before.pen.width)

    def continues(self, before: "Line") -> bool:
        """Whether it may be the next piece of a stroke that an app drew piece by piece, to vary its width."""
        if not (self.segments and before.segments):
            return False
        same_pen = self.pen.paint == before.pen.paint and self.segments == before.segments == 1
        return (same_pen or self.pen.width != before.pen.width) and self.meets(before)


def joined(lines: list[Line]) -> list[Line]:
    """One line for each stroke, if the drawing has a path for each segment or for each width."""
    links = [line.continues(before) for before, line in pairwise(lines)]
    chains = _chains(lines, links)
    # Elsewhere, two straight strokes may meet by chance.
    only_segments = all(line.segments == 1 and line.pen.round_cap for line in lines if line.segments)
    if not (only_segments or any(len(chain) > 2 or chain[0].pen != chain[-1].pen for chain in chains)):
        return lines
    # Where most lines that meet are known to be pieces, so are those that happen to have one width.
    meetings = [
        link or (line.pen == before.pen and line.meets(before))
        for link, (before, line) in zip(links, pairwise(lines), strict=True)
    ]
    if 2 * sum(links) > sum(meetings):
        chains = _chains(lines, meetings)
    return [_concatenate(chain) for chain in chains]


def _chains(lines: list[Line], links: list[bool]) -> list[list[Line]]:
    """links: whether each line after the first continues the one before it."""
    chains = [[line] for line in lines[:1]]
    for line, linked in zip(lines[1:], links, strict=True):
        if linked:
            chains[-1].append(line)
        else:
            chains.append([line])
    return chains


def _concatenate(chain: list[Line]) -> Line:
    first, *rest = chain
    points = np.concatenate([first.points, *(line.points[1:] for line in rest)])
    pen = first.pen._replace(width=median(line.pen.width for line in chain))
    return Line(points, sum(line.segments for line in chain), pen, first.element)


def pen_strokes(lines: list[Line], paper: Paint | None, notes: Counter[str]) -> list[np.ndarray]:
    """Only beside a plain pen can a white or a translucent line be told for whiteout or highlighter."""
    paints = [line.pen.paint or BLACK for line in lines]
    opaque = [(line, paint) for line, paint in zip(lines, paints, strict=True) if paint.alpha >= OPAQUE]
    on_light_paper = paper is None or paper.lightness > 0.5
    plain = [line.pen.width for line, paint in opaque if not (paint.is_white and on_light_paper)]
    if not plain:
        return [line.points for line in lines]
    usual = median(plain)
    strokes: list[np.ndarray] = []
    erasers: list[Eraser] = []
    for line, paint in zip(lines, paints, strict=True):
        is_broad = line.pen.width > _BROAD * usual
        is_pale = paint.lightness > _PALE and not paint.is_white and on_light_paper
        if (paint.alpha < OPAQUE and is_broad) or (is_pale and line.pen.width > _VERY_BROAD * usual):
            notes["highlighter strokes left out"] += 1
        elif paint.is_white and on_light_paper and (is_broad or (paper and paper.is_white)):
            erasers.append(Eraser(line.points, line.pen.width, len(strokes)))
            notes["eraser strokes left out"] += 1
        else:
            strokes.append(line.points)
    return what_shows(strokes, erasers, notes)
