"""Every stretch of the ink that could be one stroke of a reference character.

Strokes are cut at their corners into fragments. A run is a few consecutive fragments: part of a stroke, where the
writer joined strokes, or parts of several, where the writer split one.
"""

from collections.abc import Sequence
from enum import IntEnum
from typing import ClassVar

import numpy as np
from pydantic import Field

from hwr_lightning.features.extractor import TraceExtractor
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.normalize import Normalization, normalize
from hwr_lightning.ink.resample import resample
from hwr_lightning.ink.simplify import mark_corners
from hwr_lightning.kernel import inline, kernel

_STEP = 0.02


class Run(IntEnum):
    """The columns of a run. From POINTS on come x, y of points at equal distances along it."""

    EXISTS = 0
    START = 1  # the number of fragments before it
    FIRST_STROKE = 2
    LAST_STROKE = 3
    OPEN_ENDS = 4  # how many of its two ends lie inside a stroke
    GAP = 5  # the distance that the pen travelled in the air
    LENGTH = 6
    POINTS = 7


class StrokeRuns(TraceExtractor):
    """(samples, fragments, 1 + span, columns): the runs that end with each fragment.

    Slot 0 is the whole stroke, if one ends there. Slot n is the last n fragments, unless those are that whole stroke.
    Rows are padded to the batch's longest sample. Strokes past `most_fragments` are taken as one with the last.
    """

    defaults_from = "features/runs:runs"
    is_sequence: ClassVar[bool] = True
    most_fragments: ClassVar[int] = 96

    points: int = Field(ge=2, le=32)
    span: int = Field(ge=1, le=8)
    corner_tolerance: float = Field(gt=0)
    corner_angle: float = Field(ge=0, le=180)
    normalization: Normalization

    def place(self, ink: InkBatch) -> InkBatch:
        """The ink as the runs see it. Strokes keep their numbers, so a doubled pen-down stays, as a dot."""
        return normalize(resample(self.trace(ink, drop_repeats=False), _STEP), self.normalization)

    def __call__(self, ink: InkBatch) -> np.ndarray:
        ink = self.place(ink)
        return _runs(ink.points, self._bounds(ink), self.span, self.points)

    def fragments(self, strokes: Sequence[np.ndarray]) -> list[np.ndarray]:
        """One sample's strokes, cut at their corners, and not yet normalised."""
        ink = resample(self.trace(pack([strokes]), drop_repeats=False), _STEP)
        return [ink.points[first : last + 1] for first, last, _ in self._bounds(ink)[0]]

    def _bounds(self, ink: InkBatch) -> np.ndarray:
        return _fragments(*ink, self.corner_tolerance, np.cos(np.radians(self.corner_angle)), self.most_fragments)


@kernel
def _cut(points: np.ndarray, first: int, last: int, tolerance: float, cosine: float, keep: np.ndarray) -> int:
    """Mark the ends of one stroke and the corners that are sharp enough. Returns the number of fragments."""
    mark_corners(points[first : last + 1], tolerance, keep[first : last + 1])
    corners = first + np.flatnonzero(keep[first : last + 1])
    count = 1
    for k in range(1, len(corners) - 1):
        a, b, c = corners[k - 1], corners[k], corners[k + 1]
        ux, uy = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
        vx, vy = points[c, 0] - points[b, 0], points[c, 1] - points[b, 1]
        keep[b] = ux * vx + uy * vy < cosine * np.sqrt((ux * ux + uy * uy) * (vx * vx + vy * vy))
        count += keep[b]
    return count


@kernel
def _fragments(
    points: np.ndarray, strokes: np.ndarray, samples: np.ndarray, tolerance: float, cosine: float, most: int
) -> np.ndarray:
    """(samples, fragments, 3): each fragment's first point, last point and stroke; -1 as padding."""
    bounds = np.full((len(samples) - 1, most, 3), -1, np.int64)
    keep = np.empty(len(points), np.bool_)
    longest = 0
    for i in range(len(samples) - 1):
        count = min(samples[i + 1] - samples[i], most)
        ends = strokes[samples[i] : samples[i] + count + 1].copy()
        ends[-1] = strokes[samples[i + 1]]
        coarseness, total = tolerance, most + 1
        while total > most:
            total = 0
            for s in range(count):
                total += _cut(points, ends[s], ends[s + 1] - 1, coarseness, cosine, keep)
            coarseness *= 1.5
        n = 0
        for s in range(count):
            start = ends[s]
            for p in range(min(start + 1, ends[s + 1] - 1), ends[s + 1]):
                if keep[p]:
                    bounds[i, n, 0], bounds[i, n, 1], bounds[i, n, 2] = start, p, s
                    start, n = p, n + 1
        longest = max(longest, n)
    return bounds[:, :longest].copy()


@inline
def point_distance(points: np.ndarray, p: int, q: int) -> float:
    return np.sqrt((points[p, 0] - points[q, 0]) ** 2 + (points[p, 1] - points[q, 1]) ** 2)


@kernel
def spread_points(points: np.ndarray, out: np.ndarray) -> float:
    """Fill `out` with x, y of points at equal distances along a polyline, and return its length."""
    arc = np.zeros(len(points))
    for p in range(1, len(points)):
        arc[p] = arc[p - 1] + point_distance(points, p, p - 1)
    count, p = len(out) // 2, 0
    for k in range(count):
        at = arc[-1] * k / (count - 1)
        while p < len(points) - 2 and arc[p + 1] < at:
            p += 1
        q = min(p + 1, len(points) - 1)
        t = min((at - arc[p]) / max(arc[q] - arc[p], 1e-12), 1.0)
        for axis in range(2):
            out[2 * k + axis] = points[p, axis] + t * (points[q, axis] - points[p, axis])
    return arc[-1]


@kernel
def spread_strokes(points: np.ndarray, bounds: np.ndarray, count: int) -> np.ndarray:
    """(strokes, 2 count): x and y at equal distances along each stroke."""
    spread = np.empty((len(bounds) - 1, 2 * count), np.float32)
    for stroke in range(len(spread)):
        spread_points(points[bounds[stroke] : bounds[stroke + 1]], spread[stroke])
    return spread


@kernel
def _runs(points: np.ndarray, bounds: np.ndarray, span: int, count: int) -> np.ndarray:
    size, fragments = bounds.shape[:2]
    out = np.zeros((size, fragments, 1 + span, Run.POINTS.value + 2 * count), np.float32)
    for i in range(size):
        opening = 0  # the first fragment of the current stroke
        for last in range(fragments):
            stroke = bounds[i, last, 2]
            if stroke < 0:
                break
            opening = opening if stroke == bounds[i, opening, 2] else last
            closes = last + 1 == fragments or bounds[i, last + 1, 2] != stroke
            for slot in range(1 + span):
                first = last - slot + 1 if slot else opening
                if first < 0 or (slot == 0) != (closes and first == opening):
                    continue
                run = out[i, last, slot]
                run[Run.EXISTS.value], run[Run.START.value] = 1, first
                run[Run.FIRST_STROKE.value], run[Run.LAST_STROKE.value] = bounds[i, first, 2], stroke
                opens_inside = first > 0 and bounds[i, first - 1, 2] == bounds[i, first, 2]
                run[Run.OPEN_ENDS.value] = int(not closes) + int(opens_inside)
                for f in range(first, last):
                    run[Run.GAP.value] += point_distance(points, bounds[i, f, 1], bounds[i, f + 1, 0])
                trace = points[bounds[i, first, 0] : bounds[i, last, 1] + 1]
                run[Run.LENGTH.value] = spread_points(trace, run[Run.POINTS.value :])
    return out
