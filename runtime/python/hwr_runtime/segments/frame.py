"""A line's own coordinates: x along it and y from its centre line, both in character heights.

A column is turned to lie like a row. Overlaid characters all lie round the origin.
"""

from typing import Literal, NamedTuple

import numpy as np

Layout = Literal["row", "column", "overlaid"]
LEFT, TOP, RIGHT, BOTTOM = range(4)

# Fractions of a typical stroke. They are not round, so that ink on a grid does not hit them exactly.
_NEAR_START, _TAP, _STEP = 0.0203, 0.0607, 0.0301
_MOST_POINTS = 100_000
_NEIGHBOURS = 32  # strokes either way, so that the work is linear
_ASPECTS = (0.3, 2.5)
_DOUBT_IN_STROKES, _DOUBT_IN_CHARACTERS = 1.5, 0.8  # so many's worth of belief that characters are square
# In character heights.
_STRAY = 1.103  # a tap this far from the centre line is no part of the text
_LATE = {"row": 0.453, "column": 1.003}  # how far back the pen goes for a late stroke
_RUN_ON_WIDTH, _LEAST_ADVANCE, _MOST_OVERLAP = 0.503, 0.123, 0.083


class Trace(NamedTuple):
    """Strokes end to end: stroke s has points[bounds[s] : bounds[s + 1]]."""

    points: np.ndarray
    bounds: np.ndarray

    @classmethod
    def of(cls, points: np.ndarray, lengths: np.ndarray) -> "Trace":
        return cls(points, np.r_[0, np.cumsum(lengths)])

    def boxes(self) -> np.ndarray:
        firsts = self.bounds[:-1]
        return np.hstack([np.minimum.reduceat(self.points, firsts), np.maximum.reduceat(self.points, firsts)])

    def runs(self, firsts: np.ndarray, stops: np.ndarray) -> "Trace":
        """A stroke for each of these runs of points."""
        bounds = np.zeros(len(firsts) + 1, np.int64)
        np.cumsum(stops - firsts, out=bounds[1:])
        return Trace(self.points[np.arange(bounds[-1]) + (firsts - bounds[:-1]).repeat(stops - firsts)], bounds)


class Frame:
    """The ink of one line as a row of pieces, in reading order, with the writer's aspect and drift taken out.

    A piece is a stroke, or one side of a stroke that may run on into the next character.
    pieces: their ink. boxes: (pieces, 4). lengths: of their traces.
    starts, ends: (pieces, 2), where the pen came down and went up.
    strokes: (pieces,), the captured stroke of each. hosts: for each captured stroke, the stroke that stands for it.
    """

    def __init__(self, captured: Trace, layout: Layout) -> None:
        self.captured, self.layout = captured, layout
        scale = _typical_stroke(captured.boxes())
        kept = np.flatnonzero(~_is_doubled_start(captured, scale))
        ink = _resampled(captured.runs(captured.bounds[kept], captured.bounds[kept + 1]), scale)
        self._ink = ink._replace(points=ink.points / (_aspect(ink, layout), 1))
        row = self._ink._replace(points=lying(self._ink.points)) if layout == "column" else self._ink
        row = _levelled(row, layout)

        is_stray = (np.diff(row.bounds) == 1) & (abs(row.points[row.bounds[:-1], 1]) > _STRAY)
        is_stray &= not is_stray.all()
        cuts = [] if layout == "overlaid" else _ligatures(row)
        firsts = np.sort(np.r_[row.bounds[:-1], cuts].astype(np.int64))
        stops, strokes = np.r_[firsts[1:], len(row.points)], row.bounds.searchsorted(firsts, "right") - 1
        order = np.flatnonzero(~is_stray[strokes])
        if layout != "overlaid":
            order = order[_reading_order(row.runs(firsts[order], stops[order]).boxes(), _LATE[layout])]
        self._firsts, self._stops, self.strokes = firsts[order], stops[order], kept[strokes[order]]

        pieces, seen = row.runs(self._firsts, self._stops), kept[~is_stray]
        self.pieces, self.boxes, self.lengths = pieces, pieces.boxes(), _stroke_lengths(pieces)
        self.starts, self.ends = pieces.points[pieces.bounds[:-1]], pieces.points[pieces.bounds[1:] - 1]
        self.hosts = seen[seen.searchsorted(np.arange(len(captured.bounds) - 1)).clip(max=len(seen) - 1)]

    def __len__(self) -> int:
        return len(self.boxes)

    def captured_strokes(self, first: int, stop: int) -> list[int]:
        """Those that a run of pieces stands for."""
        strokes = np.unique(self.strokes[first:stop])
        firsts, stops = (self.hosts.searchsorted(strokes, side).tolist() for side in ("left", "right"))
        return [number for run in map(range, firsts, stops) for number in run]

    def places_in_strokes(self) -> np.ndarray:
        """(pieces,): how far along its stroke each piece's middle lies, from 0 to 1."""
        bounds = self._ink.bounds
        stroke = bounds.searchsorted(self._firsts, "right") - 1
        return ((self._firsts + self._stops) / 2 - bounds[stroke]) / np.diff(bounds)[stroke]

    def ink(self, first: int, stop: int) -> Trace:
        """A run of pieces, upright and as it was written: in that order, and with its ligatures."""
        if stop - first == len(self):
            return self.captured
        order = first + self._firsts[first:stop].argsort()
        begins = np.ones(stop - first + 1, bool)
        begins[1:-1] = self.strokes[order[1:]] != self.strokes[order[:-1]]
        return self._ink.runs(self._firsts[order[begins[:-1]]], self._stops[order[begins[1:]]])


def lying(points: np.ndarray) -> np.ndarray:
    """Turned a quarter anticlockwise, so that the top of a column is on the left."""
    return points[:, ::-1] * (1, -1)


def _typical_stroke(boxes: np.ndarray) -> float:
    """The longer side of a large stroke, which is a little less than a character's."""
    sizes = np.sort((boxes[:, 2:] - boxes[:, :2]).max(1))
    sizes = sizes[sizes > 0]
    return float(sizes[9 * len(sizes) // 10]) if len(sizes) else float(np.ptp(boxes[:, :2], axis=0).max()) or 1.0


def _is_doubled_start(ink: Trace, scale: float) -> np.ndarray:
    """Browsers send a stroke of one point at each pen-down."""
    boxes, to_next = ink.boxes(), np.hypot(*np.diff(ink.points[ink.bounds[:-1]], axis=0).T)
    is_point = (boxes[:-1, :2] == boxes[:-1, 2:]).all(1)
    return np.r_[is_point & (to_next <= _NEAR_START * scale), False]


def _moves(ink: Trace) -> np.ndarray:
    """(points, 2): the way to each point from the one before it, or 0 at a stroke's start."""
    moves = np.diff(ink.points, axis=0, prepend=ink.points[:1])
    moves[ink.bounds[:-1]] = 0
    return moves


def _stroke_lengths(ink: Trace) -> np.ndarray:
    return np.add.reduceat(np.hypot(*_moves(ink).T), ink.bounds[:-1])


def _resampled(ink: Trace, scale: float) -> Trace:
    """Evenly spaced points, in typical strokes. A tap becomes one point, since its wobble would look like a stroke."""
    ink = ink._replace(points=ink.points / scale)
    boxes, lengths, steps = ink.boxes(), _stroke_lengths(ink), np.hypot(*_moves(ink).T)
    is_tap = (boxes[:, 2:] - boxes[:, :2]).max(1) < _TAP
    counts = np.where(is_tap, 1, 1 + np.ceil(lengths / max(_STEP, lengths.sum() / _MOST_POINTS))).astype(np.int64)
    steps[ink.bounds[:-1]] = 1  # keeps the strokes apart
    arc, bounds = steps.cumsum(), np.r_[0, counts.cumsum()]
    numbers = np.arange(bounds[-1]) - bounds[:-1].repeat(counts)
    wanted = arc[ink.bounds[:-1]].repeat(counts) + numbers * (lengths / np.maximum(counts - 1, 1)).repeat(counts)
    return Trace(np.column_stack([np.interp(wanted, arc, values) for values in ink.points.T]), bounds)


def _aspect(ink: Trace, layout: Layout) -> float:
    """Width over height of the characters, which run about as far across as down when they are square.

    One character, such as 三, runs one way by its own shape, so a line of few stays nearer to square.
    """
    across, down = abs(_moves(ink)).sum(0) + 1e-9
    strokes = len(ink.bounds) - 1
    aspect = np.clip(across / down, *_ASPECTS) ** (strokes / (strokes + _DOUBT_IN_STROKES))
    width, height = np.ptp(ink.points, axis=0) / (aspect, 1) + 1e-9
    characters = {"row": width / height, "column": height / width, "overlaid": 0.0}[layout]
    return float(aspect ** (characters / (characters + _DOUBT_IN_CHARACTERS)))


def _levelled(row: Trace, layout: Layout) -> Trace:
    """In character heights, and from the centre line."""
    boxes = row.boxes()
    if layout == "overlaid":
        low, high = row.points.min(0), row.points.max(0)
        return row._replace(points=(row.points - (low + high) / 2) / max((high - low).max(), 1e-9))
    height, middles = _height_and_middles(boxes)
    origins = np.column_stack([np.full(len(boxes), boxes[:, LEFT].min()), middles])
    return row._replace(points=(row.points - origins.repeat(np.diff(row.bounds), axis=0)) / height)


def _height_and_middles(boxes: np.ndarray) -> tuple[float, np.ndarray]:
    """The height of a full character, and the centre line's y at each stroke, from the ink near each."""
    scale, count = _typical_stroke(boxes), len(boxes)
    others = np.arange(count)[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    exists, others = (others >= 0) & (others < count), others.clip(0, count - 1)
    x, is_tap = (boxes[:, LEFT] + boxes[:, RIGHT]) / 2, (boxes[:, :2] == boxes[:, 2:]).all(1)
    apart = abs(x[others] - x[:, None])
    is_near = (apart <= 0.703 * scale) & (~is_tap[others] | (others == np.arange(count)[:, None]))
    tops = np.where(is_near, boxes[others, TOP], np.inf).min(1)
    bottoms = np.where(is_near, boxes[others, BOTTOM], -np.inf).max(1)
    height = max(float(np.sort(bottoms - tops)[count // 2]), 0.9 * scale)
    # Places where the ink is as tall as a character know best where the middle is.
    trust = np.minimum((bottoms - tops) / height, 1) ** 4 * ~is_tap + 1e-6
    weights = np.exp(-0.5 * np.minimum(apart / (1.5 * height), 4) ** 2) * trust[others] * exists
    return height, (weights * ((tops + bottoms) / 2)[others]).sum(1) / weights.sum(1)


def _ligatures(row: Trace) -> list[int]:
    """The middle point of each inner stretch that leads onwards, with a stroke's other ink before it and after it."""
    boxes, cuts = row.boxes(), []
    for stroke in np.flatnonzero(boxes[:, RIGHT] - boxes[:, LEFT] > _RUN_ON_WIDTH):
        x, y = row.points[row.bounds[stroke] : row.bounds[stroke + 1]].T
        overlap = np.maximum.accumulate(x)[:-1] - np.minimum.accumulate(x[::-1])[::-1][1:]
        leads_on = (overlap < _MOST_OVERLAP) & (np.diff(x) > 0.3 * abs(np.diff(y)))
        edges = np.flatnonzero(np.diff(leads_on, prepend=False, append=False))
        for first, last in edges.reshape(-1, 2).tolist():
            if first > 3 and last < len(x) - 4 and x[last] - x[first] > _LEAST_ADVANCE:
                cuts.append(row.bounds[stroke] + (first + last + 1) // 2)
    return cuts


def _reading_order(boxes: np.ndarray, far_back: float) -> np.ndarray:
    """Each piece for which the pen went far back moves to where the fewest others lie on the wrong side of it."""
    centres, order = (boxes[:, LEFT] + boxes[:, RIGHT]) / 2, np.arange(len(boxes))
    for late in np.flatnonzero(boxes[:, RIGHT] < np.maximum.accumulate(boxes[:, LEFT]) - far_back):
        place = int(np.r_[0, (centres[order[:late]] - centres[late]).cumsum()].argmin())
        order[place : late + 1] = np.roll(order[place : late + 1], 1)
    return order
