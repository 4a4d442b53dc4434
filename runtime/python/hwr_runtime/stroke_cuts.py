"""Which strokes are whose. The strokes are sorted along the line, and cut into one run for each character."""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from hwr_runtime.tables import Tables

_OVERLAPS = (-0.2, 0.3)  # the least and the most that count. All lengths here are in windows.


class CutCosts(NamedTuple):
    off_centre: float
    overlap: float
    interleaved: float
    strokeless: float
    reach: float

    @classmethod
    def read(cls, tables: Tables) -> Self:
        return cls(*(tables.number(f"cut_{name}") for name in cls._fields))


class StrokeCutter:
    """strokes: how far along the strip each point of each stroke lies."""

    def __init__(self, strokes: list[np.ndarray], costs: CutCosts) -> None:
        self._strokes, self._costs = strokes, costs
        spans = np.array([(stroke.min(), stroke.max()) for stroke in strokes], float)
        self._order = spans.sum(1).argsort(kind="stable")
        self._starts, self._ends = spans[self._order].T
        self._cut_costs = self._costs_of_cuts()

    def assign(self, places: list[float]) -> list[list[int]]:
        """The strokes of the characters at these rising places. One that is left without any shares the nearest."""
        runs = [sorted(self._order[first:stop].tolist()) for first, stop in pairwise(self._cheapest_cuts(places))]
        return [run or [self._nearest_stroke(place)] for run, place in zip(runs, places, strict=True)]

    def _nearest_stroke(self, place: float) -> int:
        return int(np.argmin([abs(stroke - place).min() for stroke in self._strokes]))

    def _costs_of_cuts(self) -> np.ndarray:
        """(strokes + 1,): the cost of a cut before each of the sorted strokes, and after the last."""
        ends_before = np.maximum.accumulate(self._ends)[:-1]
        starts_after = np.minimum.accumulate(self._starts[::-1])[::-1][1:]
        overlaps = (ends_before - starts_after).clip(*_OVERLAPS)
        crossings = np.zeros(len(overlaps))  # of each cut, by the pen's moves between strokes
        for move in pairwise(self._order.argsort()):
            crossings[min(move) : max(move)] += 1
        return np.r_[0, self._costs.overlap * overlaps + self._costs.interleaved * (crossings - 1), 0]

    def _cheapest_cuts(self, places: list[float]) -> list[int]:
        """Where each character's run starts, and where the last one ends, by dynamic programming."""
        count, middles = len(self._order), (self._starts + self._ends) / 2
        # The cut after each character lies between these two, which keeps the work linear.
        lows = [*middles.searchsorted(np.subtract(places[:-1], self._costs.reach)), count]
        highs = [*middles.searchsorted(np.add(places[1:], self._costs.reach)), count]
        totals, earliest = np.r_[0, np.full(count, np.inf)], 0
        firsts = np.zeros((len(places), count + 1), np.int32)
        for n, (place, low, high) in enumerate(zip(places, lows, highs, strict=True)):
            following = np.full(count + 1, np.inf)
            for stop in range(low, high + 1):
                by_length = totals[earliest : stop + 1][::-1] + self._costs_of_runs(earliest, stop, place)
                following[stop], firsts[n, stop] = by_length.min(), stop - by_length.argmin()
            totals, earliest = following, low
        cuts = [count]
        for row in firsts[::-1]:
            cuts.append(int(row[cuts[-1]]))
        return cuts[::-1]

    def _costs_of_runs(self, earliest: int, stop: int, place: float) -> np.ndarray:
        """For the runs of 0, 1, 2... strokes that end before `stop`, as the character at `place`."""
        starts = np.minimum.accumulate(self._starts[earliest:stop][::-1])
        ends = np.maximum.accumulate(self._ends[earliest:stop][::-1])
        off_centre = self._costs.off_centre * ((starts + ends) / 2 - place) ** 2
        return np.concatenate([[self._costs.strokeless], off_centre + self._cut_costs[stop]])
