"""The verdict on a character's strokes."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from hwr_lightning.methods.cube_search.grading.shapes import Misshapen

_LEFT_OUT_OF_JSON = ("steps", "reference", "guide")


class Step(NamedTuple):
    """A reference stroke, or half of one, and the input strokes that drew it."""

    reference: int
    strokes: range
    backwards: bool


@dataclass(frozen=True)
class OrderCheck:
    """All numbers count from 0. `missing` and `split` hold reference strokes; the other lists hold input strokes.

    order: for each input stroke its reference stroke (the first, if it joins several), or None for an extra stroke.
    covers: for each input stroke, all its reference strokes in the order drawn.
    expected: all the reference strokes, in the accepted order that is nearest to the ink's.
    out_of_order: the fewest strokes that would have to move for the order to be right. In a beginning, those that
        were written while an earlier one was still to come.
    misshapen: (stroke, reason) for those whose length, place, direction, shape or crossing is wrong.
    looks_like: the other character that the strokes make, if they fit it better than the label.
    reference: the reference strokes, (n, points, 2), in the unit square. guide: the same, laid over the ink.
    """

    label: str
    order: list[int | None]
    covers: list[list[int]]
    expected: list[int]
    out_of_order: list[int]
    reversed: list[int]
    joined: list[int]
    extra: list[int]
    split: list[int]
    missing: list[int]
    misshapen: list[Misshapen]
    looks_like: str | None
    distance: float
    steps: list[Step] = field(repr=False)
    reference: np.ndarray = field(repr=False, compare=False)
    guide: np.ndarray = field(repr=False, compare=False)

    @property
    def faults(self) -> dict[str, list[int]]:
        """The strokes' numbers, for each list of faults that is not empty."""
        names = ("out_of_order", "reversed", "joined", "extra", "split", "missing")
        lists = {name: getattr(self, name) for name in names} | {"misshapen": [stroke for stroke, _ in self.misshapen]}
        return {name: strokes for name, strokes in lists.items() if strokes}

    @property
    def correct(self) -> bool:
        """Whether number, order, direction and shape of the strokes are all right."""
        return not self.faults

    def as_json(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name not in _LEFT_OUT_OF_JSON}
        return values | {"misshapen": [fault._asdict() for fault in self.misshapen], "correct": self.correct}


def order_faults(steps: Sequence[Step], strokes: int, expected: Sequence[int], partial: bool) -> dict[str, Any]:
    """The fields of an OrderCheck that follow from a matching alone."""
    covers = [list(dict.fromkeys(s.reference for s in steps if index in s.strokes)) for index in range(strokes)]
    uses = Counter(stroke for covered in covers for stroke in covered)
    turns = [expected.index(step.reference) for step in steps]
    in_order = _none_too_early(turns) if partial else _longest_rising(turns)
    return {
        "order": [covered[0] if covered else None for covered in covers],
        "covers": covers,
        "out_of_order": sorted({i for place, step in enumerate(steps) if place not in in_order for i in step.strokes}),
        "reversed": sorted({index for step in steps if step.backwards for index in step.strokes}),
        "joined": [index for index, covered in enumerate(covers) if len(covered) > 1],
        "extra": [index for index, covered in enumerate(covers) if not covered],
        "split": sorted(stroke for stroke, count in uses.items() if count > 1),
        "missing": [] if partial else sorted(set(expected) - set(uses)),
    }


def _none_too_early(turns: list[int]) -> list[int]:
    """The places of the turns that come after all lower ones. So a later stroke never changes an earlier one's mark."""
    return [place for place, turn in enumerate(turns) if set(range(turn)) <= set(turns[:place])]


def _longest_rising(values: list[int]) -> list[int]:
    """The places of a longest subsequence that never falls."""
    best: list[list[int]] = []
    for place, value in enumerate(values):
        best.append([*max((chain for chain in best if values[chain[-1]] <= value), key=len, default=[]), place])
    return max(best, key=len, default=[])
