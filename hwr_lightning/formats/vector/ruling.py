"""Which lines of a drawing are the paper's ruling. Apps draw it with ordinary paths, so it is known by its regularity.

A long straight line may be 一, and three may be 三, so a line is never ruling for its shape alone.
"""

from collections import Counter, defaultdict
from itertools import takewhile

import numpy as np

from hwr_lightning.formats.vector.lines import Line, Pen

_SURE_FAMILY = 8  # more equal, evenly spaced lines than any character has
_FAMILY = 4  # enough, if the writing is in another pen
_LEAST_DOTS = 36
_TOLERANCE = 1e-3  # of the page's size


def without_ruling(lines: list[Line], page: np.ndarray | None, notes: Counter[str]) -> list[Line]:
    """page: its width and height, if known."""
    if paper := _ruling(lines, page):
        notes["lines and dots of the paper's ruling left out"] += len(paper)
    return [line for index, line in enumerate(lines) if index not in paper]


def _ruling(lines: list[Line], page: np.ndarray | None) -> set[int]:
    if not lines:
        return set()
    if page is None:
        page = np.ptp(np.concatenate([line.points for line in lines]), axis=0)
    paper = _Paper(lines, np.maximum(page, 1e-9))
    found: set[int] = set()
    for indices in paper.by_pen.values():
        found |= paper.families(indices, _SURE_FAMILY) | paper.lattice(indices)
    found = found or paper.few_lines()
    found |= paper.in_the_same_shapes(found)
    found |= paper.margins(found)
    return found | paper.guides(found)


def _lightness(pen: Pen) -> float:
    return pen.paint.lightness if pen.paint else 0.0


class _Paper:
    """The lines, in units of the page's width and height."""

    def __init__(self, lines: list[Line], page: np.ndarray) -> None:
        self.lines = lines
        ends = np.array([line.points[[0, -1]] for line in lines]) / page
        self.low, self.high = ends.min(axis=1), ends.max(axis=1)
        self.span = self.high - self.low
        self.straight = np.array([len(line.points) <= 2 for line in lines])
        self.by_pen: dict[Pen, list[int]] = defaultdict(list)
        for index, line in enumerate(lines):
            self.by_pen[line.pen].append(index)

    def along(self, indices: list[int], axis: int, least: float) -> list[int]:
        """Those that run exactly along the axis, over at least this share of the page."""
        span = self.span[indices]
        fits = self.straight[indices] & (span[:, axis] >= least) & (span[:, 1 - axis] < _TOLERANCE / 10)
        return [indices[place] for place in np.flatnonzero(fits)]

    def families(self, indices: list[int], least: int) -> set[int]:
        """Long parallel lines that begin and end together, and are evenly spaced, but for the gaps between staves."""
        found: set[int] = set()
        for axis in (0, 1) if len(indices) >= least else ():
            by_extent = defaultdict(list)
            for index in self.along(indices, axis, 0.5):
                by_extent[round(self.low[index, axis], 3), round(self.high[index, axis], 3)].append(index)
            for family in by_extent.values():
                gaps = np.diff(np.unique(self.low[family, 1 - axis]))
                if len(gaps) >= least - 1 and np.mean(np.abs(gaps - np.median(gaps)) < _TOLERANCE) >= 0.7:
                    found.update(family)
        return found

    def few_lines(self) -> set[int]:
        """A small family, if the first pen draws only straight lines and is paler or finer than the others."""
        (pen, indices), *writing = self.by_pen.items()
        recedes = all(_lightness(pen) > _lightness(other) or pen.width < other.width for other, _ in writing)
        if writing and recedes and self.straight[indices].all():
            return self.families(indices, _FAMILY)
        return set()

    def lattice(self, indices: list[int]) -> set[int]:
        """Dots that cover half the page in exact rows and columns."""
        if len(indices) < _LEAST_DOTS:
            return set()
        dots = [index for index in indices if self.straight[index] and not self.span[index].any()]
        places = {index: tuple(self.low[index].round(5)) for index in dots}
        columns, rows = (Counter(place[axis] for place in set(places.values())) for axis in (0, 1))
        found = [index for index, (x, y) in places.items() if min(columns[x], rows[y]) >= 5]
        regular = len(found) >= max(_LEAST_DOTS, 0.9 * len(dots), 0.4 * len(columns) * len(rows))
        return set(found) if regular and (np.ptp(self.low[found], axis=0) >= 0.5).all() else set()

    def in_the_same_shapes(self, found: set[int]) -> set[int]:
        """The diagonals and the bars in a path that holds many lines of the ruling, and no curve."""
        counts = Counter(self.lines[index].element for index in found)
        curved = {line.element for line in self.lines if len(line.points) > 3}
        shapes = {element for element, count in counts.items() if count >= _FAMILY} - curved
        return {index for index, line in enumerate(self.lines) if line.element in shapes}

    def margins(self, found: set[int]) -> set[int]:
        """Lines down the whole of ruled paper, in a pen that draws nothing else and is as fine as the ruling."""
        widest = max((self.lines[index].pen.width for index in found), default=-1)
        margins: set[int] = set()
        for pen, indices in self.by_pen.items():
            rest = [index for index in indices if index not in found] if pen.width <= widest else []
            if rest and self.along(rest, 1, 0.98) == rest:
                margins.update(rest)
        return margins

    def guides(self, found: set[int]) -> set[int]:
        """A few straight lines across the page, beneath all the writing, finer than it, and pale or dashed."""
        rest = [index for index in range(len(self.lines)) if index not in found]
        guides = list(takewhile(self._may_be_guide, rest))
        writing = [self.lines[index].pen for index in rest[len(guides) :]]
        if not writing:
            return set()
        width, pens = np.median([pen.width for pen in writing]), set(writing)
        return {index for index in guides if (pen := self.lines[index].pen).width < width and pen not in pens}

    def _may_be_guide(self, index: int) -> bool:
        pen = self.lines[index].pen
        faint = pen.dashed or _lightness(pen) >= 0.5
        return faint and bool(self.straight[index] and self.span[index].max() >= 0.9)
