"""Which strokes are whose. CTC gives only a place for each character, which training keeps near its middle."""

import numpy as np

from hwr_lightning.features.strips import Strip
from hwr_lightning.ink.line import stroke_boxes
from hwr_lightning.kernel import exact_kernel

# Costs of a division of the strokes. Lengths are in windows.
_OFF_CENTRE = 60.0  # times the squared distance from a character's place to the middle of its strokes
_OVERLAP = 8.0  # times the length by which the strokes on the two sides of a cut overlap
_INTERLEAVED = 0.7  # for each further time that the pen crosses a cut
_STROKELESS = 6.0
_REACH = 1.5  # no stroke's middle is farther from its character's place, unless no character is nearer


def assign_strokes(strip: Strip, places: np.ndarray, size: int) -> list[list[int]]:
    """The strokes of the characters at these rising places, in pixels. Each stroke is in one, and none is empty.

    The strokes are sorted along the line and cut into one run for each character. A character that is left without
    any was written in one stroke with a neighbour, and shares the stroke that passes nearest.
    """
    boxes = stroke_boxes(strip.ink) / size
    starts, ends = boxes[:, int(strip.vertical)], boxes[:, 2 + int(strip.vertical)]
    order = (starts + ends).argsort(kind="stable")
    cuts = _cheapest_cuts(starts[order], ends[order], _cut_costs(starts, ends, order), places / size)
    runs = [sorted(run.tolist()) for run in np.split(order, cuts)]
    return [run or [_nearest_stroke(strip, place)] for run, place in zip(runs, places, strict=True)]


def _nearest_stroke(strip: Strip, place: float) -> int:
    return int(strip.ink.strokes.searchsorted(abs(strip.along - place).argmin(), "right")) - 1


def _cut_costs(starts: np.ndarray, ends: np.ndarray, order: np.ndarray) -> np.ndarray:
    """(strokes + 1,): the cost of a cut before each of the sorted strokes, and after the last."""
    overlaps = np.maximum.accumulate(ends[order])[:-1] - np.minimum.accumulate(starts[order][::-1])[::-1][1:]
    ranks = order.argsort()
    lower, higher = np.minimum(ranks[:-1], ranks[1:]), np.maximum(ranks[:-1], ranks[1:])
    crossings = (np.bincount(lower, minlength=len(order)) - np.bincount(higher, minlength=len(order))).cumsum()[:-1]
    return np.r_[0, _OVERLAP * overlaps.clip(-0.2, 0.3) + _INTERLEAVED * (crossings - 1), 0]


@exact_kernel
def _cheapest_cuts(starts: np.ndarray, ends: np.ndarray, cut_costs: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(characters - 1,): the first stroke of each character but the first, by dynamic programming."""
    strokes, count = len(starts), len(places)
    middles = (starts + ends) / 2
    costs = np.full(strokes + 1, np.inf)
    costs[0] = 0
    firsts = np.zeros((count, strokes + 1), np.int32)
    earliest = 0
    for n in range(count):
        # The next cut lies between these two, which keeps the work linear.
        low = strokes if n == count - 1 else np.searchsorted(middles, places[n] - _REACH)
        high = strokes if n == count - 1 else np.searchsorted(middles, places[n + 1] + _REACH)
        following = np.full(strokes + 1, np.inf)
        for stop in range(low, high + 1):
            following[stop], firsts[n, stop] = costs[stop] + _STROKELESS, stop
            start, end = np.inf, -np.inf
            for first in range(stop - 1, earliest - 1, -1):
                start, end = min(start, starts[first]), max(end, ends[first])
                cost = costs[first] + _OFF_CENTRE * ((start + end) / 2 - places[n]) ** 2 + cut_costs[stop]
                if cost < following[stop]:
                    following[stop], firsts[n, stop] = cost, first
        costs, earliest = following, low
    cuts = np.empty(count, np.int64)
    stop = strokes
    for n in range(count - 1, -1, -1):
        stop = cuts[n] = firsts[n, stop]
    return cuts[1:]
