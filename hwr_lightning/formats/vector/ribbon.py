"""The centre line of a pen stroke's outline, whose two sides run out from one tip and back from the other.

The outline is folded onto itself. With d(i, j) the distance between two of its points, the cheapest fold of the arc
from i to j is

    F(i, j) = min(F(i + 1, j) + d(i, j),  F(i, j - 1) + d(i, j),  F(i + 1, j - 1) + 2 d(i, j)).

This is dynamic time warping of one side against the other, with both tips free. Points are paired in order along the
outline, so a stroke that crosses itself is followed through the crossing.
"""

import math
from typing import NamedTuple

import numpy as np

from hwr_lightning.ink.simplify import mark_corners
from hwr_lightning.kernel import exact_kernel

_FEWEST_POINTS, _MOST_POINTS = 16, 1000  # that are folded
_ROUND = 0.35  # widths; a shorter centre line is a dot
_BAR = 4.0  # times as long as it is wide
_NEAR_TIP = 1.5  # widths along the outline
_OTHER_START = 1.05  # how much cheaper a fold must be, if it has no tip where the outline begins
_MOST_SWEPT = 1.5  # times the outline's area; the rungs of a branched shape sweep over much that is not in it
_LONGEST_RUNG = 4.0  # widths; a longer one reaches into a branch
_CURL = 1.5  # a curl lies within this many widths, and is this many times as long as it is across
_TOLERANCE = 0.05  # widths; the centre line keeps the points that depart from a straight line by more


class Ribbon(NamedTuple):
    """points: the centre line, from the tip nearer to the outline's first point; for a dot, its centre alone.

    area: signed by the outline's orientation. from_tip: the outline begins at that tip.
    branches: the shape is no ribbon, so `points` are not its centre line.
    """

    points: np.ndarray
    width: float
    length: float
    area: float
    from_tip: bool = False
    branches: bool = False


def ribbon(outline: np.ndarray) -> Ribbon | None:
    """None if the outline encloses nothing. It need not be closed."""
    area, perimeter, centre = _measure(outline)
    if not abs(area) > 1e-7 * perimeter * perimeter:
        return None
    # Those of a straight stroke with round caps that has this area and this perimeter.
    width = 4 * abs(area) / (perimeter + math.sqrt(max(perimeter**2 - 4 * math.pi * abs(area), 0)))
    length = max(perimeter - math.pi * width, 0) / 2
    if length < _ROUND * width:
        return Ribbon(centre[None], width, length, area)
    if len(outline) <= 6 and (axis := _axis_of_bar(outline)) is not None:
        return Ribbon(axis, width, length, area, from_tip=True)
    count = int(min(_FEWEST_POINTS + 2 * perimeter / width, _MOST_POINTS, 16 * len(outline)))
    step = perimeter / count
    near_tip = max(_NEAR_TIP * width, step) / step
    middles, rungs, start = _fold(_evenly(outline, count, step), near_tip)
    grain = max(width, step)
    branches = _swept(middles, rungs) * width > _MOST_SWEPT * abs(area) * grain or rungs.max() > _LONGEST_RUNG * grain
    return Ribbon(_without_caps(middles, width), width, length, area, start <= near_tip, branches)


def _axis_of_bar(outline: np.ndarray) -> np.ndarray | None:
    """The exact centre line of a slender shape with four corners, such as a line of the paper's ruling."""
    corners = outline[(outline != np.roll(outline, -1, axis=0)).any(axis=1)]
    if len(corners) != 4:
        return None
    following = np.roll(corners, -1, axis=0)
    sides = np.hypot(*(following - corners).T)
    for tips, flanks in (([0, 2], [1, 3]), ([3, 1], [0, 2])):
        if _BAR * sides[tips].max() < sides[flanks].min():
            return (corners + following)[tips] / 2
    return None


@exact_kernel
def _measure(outline: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The signed area, the perimeter, and the centre of the perimeter's mass."""
    area = perimeter = 0.0
    centre = np.zeros(2)
    for i in range(len(outline)):
        x0, y0 = outline[i - 1, 0] - outline[0, 0], outline[i - 1, 1] - outline[0, 1]
        x1, y1 = outline[i, 0] - outline[0, 0], outline[i, 1] - outline[0, 1]
        side = math.hypot(x1 - x0, y1 - y0)
        area += (x0 * y1 - x1 * y0) / 2
        perimeter += side
        centre[0] += side * (x0 + x1) / 2
        centre[1] += side * (y0 + y1) / 2
    for axis in range(2):
        centre[axis] = outline[0, axis] + centre[axis] / perimeter
    return area, perimeter, centre


@exact_kernel
def _evenly(outline: np.ndarray, count: int, step: float) -> np.ndarray:
    """`count` points round the outline, `step` apart."""
    points = np.empty((count, 2))
    made, travelled = 0, 0.0
    for i in range(len(outline)):
        following = (i + 1) % len(outline)
        dx, dy = outline[following, 0] - outline[i, 0], outline[following, 1] - outline[i, 1]
        side = math.hypot(dx, dy)
        while made < count and made * step < travelled + side:
            share = (made * step - travelled) / side
            points[made, 0], points[made, 1] = outline[i, 0] + share * dx, outline[i, 1] + share * dy
            made += 1
        travelled += side
    return points[:made]


@exact_kernel
def _fold(points: np.ndarray, near_tip: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The middles and the lengths of the rungs between paired points, and the steps from point 0 to the first tip."""
    n = len(points)
    cost = np.zeros((n, n))  # [span, i] is F(i, i + span)
    for span in range(1, n):
        for i in range(n):
            j, after = (i + span) % n, (i + 1) % n
            d = math.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2)
            both = cost[span - 2, after] + d if span > 1 else 0.0
            cost[span, i] = d + min(cost[span - 1, i], cost[span - 1, after], both)

    # Where the pen turned back on its own track, the turn could pass for a tip.
    tip, least = 0, np.inf
    for i in range(n):
        total = cost[n - 1, i] * (1.0 if min(i, n - i) <= near_tip else _OTHER_START)
        if total < least:
            tip, least = i, total

    middles, rungs = np.empty((n, 2)), np.empty(n)
    i, span, made = tip, n - 1, 0
    while span >= 0:
        j, after = (i + span) % n, (i + 1) % n
        d = math.sqrt((points[i, 0] - points[j, 0]) ** 2 + (points[i, 1] - points[j, 1]) ** 2)
        middles[made, 0], middles[made, 1] = (points[i, 0] + points[j, 0]) / 2, (points[i, 1] + points[j, 1]) / 2
        rungs[made] = d
        made += 1
        if span < 2:
            break
        if cost[span - 2, after] + d <= min(cost[span - 1, i], cost[span - 1, after]):
            i, span = after, span - 2
        else:
            i, span = (after if cost[span - 1, after] < cost[span - 1, i] else i), span - 1
    to_tip, to_other_tip = min(tip, n - tip), min(i, n - i)
    if to_other_tip < to_tip:
        return middles[:made][::-1].copy(), rungs[:made][::-1].copy(), float(to_other_tip)
    return middles[:made], rungs[:made], float(to_tip)


@exact_kernel
def _without_caps(middles: np.ndarray, width: float) -> np.ndarray:
    """The corners of the line between the centres of the two caps."""
    cap = min(width / 2, _length(middles) / 3)
    line = _without_cap(_without_cap(middles, width, cap)[::-1].copy(), width, cap)[::-1].copy()
    keep = np.empty(len(line), np.bool_)
    mark_corners(line, _TOLERANCE * width, keep)
    return line[keep]


@exact_kernel
def _without_cap(line: np.ndarray, width: float, cap: float) -> np.ndarray:
    """The line from `cap` along it. If the outline winds round the tip, it is from the middle of that curl."""
    low, high, inside = line[0].copy(), line[0].copy(), 1
    while (
        inside < len(line) - 1
        and (np.maximum(high, line[inside]) - np.minimum(low, line[inside])).max() < _CURL * width
    ):
        low, high, inside = np.minimum(low, line[inside]), np.maximum(high, line[inside]), inside + 1
    if _length(line[:inside]) > _CURL * math.hypot(high[0] - low[0], high[1] - low[1]):
        rest = line[inside - 1 :].copy()
        rest[0, 0], rest[0, 1] = line[:inside, 0].mean(), line[:inside, 1].mean()
        return rest
    for i in range(1, len(line)):
        step = _length(line[i - 1 : i + 1])
        if step > cap:
            rest = line[i - 1 :].copy()
            for axis in range(2):
                rest[0, axis] += cap / step * (rest[1, axis] - rest[0, axis])
            return rest
        cap -= step
    return line


@exact_kernel
def _length(line: np.ndarray) -> float:
    total = 0.0
    for i in range(1, len(line)):
        total += math.hypot(line[i, 0] - line[i - 1, 0], line[i, 1] - line[i - 1, 1])
    return total


@exact_kernel
def _swept(middles: np.ndarray, rungs: np.ndarray) -> float:
    total = 0.0
    for i in range(1, len(rungs)):
        total += rungs[i] * _length(middles[i - 1 : i + 1])
    return total
