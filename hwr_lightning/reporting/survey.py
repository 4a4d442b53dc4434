"""What a body of ink holds, and what looks wrong with it."""

import random
from collections import Counter
from typing import Any

import numpy as np

from hwr_lightning.ink.sample import Sample

_DRAWN = 60
_MANY_STROKES = 64
_CLEAR_MAJORITY = 0.7


class Survey:
    """Takes one sample at a time, and keeps only a few of them and a number for each of the rest."""

    def __init__(self) -> None:
        self.labels: Counter[str | None] = Counter()
        self.writers: Counter[str | None] = Counter()
        self.strokes: Counter[int] = Counter()
        self.points: Counter[int] = Counter()
        self._count = self._rising = self._falling = 0
        self._oddities: Counter[str] = Counter()
        self._first_odd: dict[str, str] = {}
        self._seen: set[int] = set()
        self._drawn: list[tuple[int, Sample]] = []
        self._random = random.Random(0)

    def add(self, sample: Sample) -> None:
        points = np.concatenate(sample.strokes)
        self.labels[sample.label] += 1
        self.writers[sample.writer] += 1
        self.strokes[len(sample.strokes)] += 1
        self.points[len(points)] += 1
        self._falling += points[-1, 1] > points[0, 1]
        self._rising += points[-1, 1] < points[0, 1]
        fingerprint = hash(points.tobytes())
        for oddity, found in (
            ("have no label", sample.label is None),
            ("are a single dot", (points == points[0]).all()),
            ("repeat an earlier sample's ink", fingerprint in self._seen),
            (f"have over {_MANY_STROKES} strokes, too many for one character", len(sample.strokes) > _MANY_STROKES),
        ):
            if found:
                self._oddities[oddity] += 1
                self._first_odd.setdefault(oddity, sample.origin)
        self._seen.add(fingerprint)
        self._count += 1
        if len(self._drawn) < _DRAWN:
            self._drawn.append((self._count, sample))
        elif (slot := self._random.randrange(self._count)) < _DRAWN:  # reservoir sampling
            self._drawn[slot] = self._count, sample

    def spread(self) -> list[Sample]:
        """Some samples from all over, in reading order."""
        return [sample for _, sample in sorted(self._drawn)]

    def facts(self) -> dict[str, Any]:
        per_class = Counter(count for label, count in self.labels.items() if label is not None)
        return {
            "samples": self._count,
            "classes": per_class.total(),
            "writers": len(self.writers.keys() - {None}),
            **({"samples_per_class": _range(per_class)} if per_class else {}),
            "strokes": _range(self.strokes),
            "points": _range(self.points),
        }

    def problems(self) -> list[str]:
        found = [f"{n:,} sample(s) {what} (first at {self._first_odd[what]})" for what, n in self._oddities.items()]
        if self._count >= 10 and self._rising > _CLEAR_MAJORITY * (self._rising + self._falling):
            found.append("most samples end higher than they start, so the ink may be upside down: see --y-axis")
        return found


def _range(histogram: Counter[int]) -> dict[str, int]:
    values = sorted(histogram)
    middle = np.cumsum([histogram[value] for value in values]).searchsorted(histogram.total() / 2)
    return {"least": values[0], "median": values[middle], "most": values[-1]}
