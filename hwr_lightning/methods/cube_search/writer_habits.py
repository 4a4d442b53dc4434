"""Telling writers apart by their stroke orders (Cai 2012, section 4.6). It is weak evidence: see the docs.

A sample is a list of yes-or-no decisions: was this stroke drawn backwards, was it split, did it come before that
one? Each decision is counted twice, once for its character and once for its kind (say, a vertical stroke that the
standard puts after a horizontal one above it), so that habits carry over to characters that a writer has not shown.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import combinations

from hwr_lightning.features.direction import octant
from hwr_lightning.methods.cube_search.grading.order_check import OrderCheck

_PRIOR = 4.0  # a writer's habit starts as this many decisions made like everyone else's

Decision = tuple[Hashable, bool]


def decisions(check: OrderCheck) -> Iterator[Decision]:
    """(question, answer) for everything that the writer had to decide."""
    chords, centres = check.reference[:, -1] - check.reference[:, 0], check.reference.mean(1)
    kinds = [octant(chord) for chord in chords]
    first = {step.reference: (place, step) for place, step in reversed(list(enumerate(check.steps)))}
    joined = {stroke for index in check.joined for stroke in check.covers[index][1:]}
    for stroke, (_, step) in first.items():
        for habit, answer in (
            ("reversed", step.backwards),
            ("split", stroke in check.split),
            ("joined", stroke in joined),
        ):
            yield (habit, check.label, stroke), answer
            yield (habit, kinds[stroke]), answer
    for a, b in combinations(sorted(first), 2):
        swapped = first[a][0] > first[b][0]
        yield ("swapped", check.label, a, b), swapped
        yield ("swapped", kinds[a], kinds[b], octant(centres[b] - centres[a]) // 2), swapped


class WriterHabits:
    """The decisions of known writers."""

    def __init__(self, samples: Iterable[tuple[str, OrderCheck]]) -> None:
        self._everyone: Counter[Decision] = Counter()
        self._own: dict[str, Counter[Decision]] = defaultdict(Counter)
        self._orders: dict[str, dict[str, Counter[Hashable]]] = defaultdict(lambda: defaultdict(Counter))
        for writer, check in samples:
            made = list(decisions(check))
            self._everyone.update(made)
            self._own[writer].update(made)
            self._orders[writer][check.label][tuple((step.reference, step.backwards) for step in check.steps)] += 1

    @property
    def writers(self) -> list[str]:
        return sorted(self._own)

    def agreement(self, a: str, b: str) -> float | None:
        """How often two writers use the same order and directions for a character; None if they share none."""
        shares = [
            sum(count * theirs[order] for order, count in ours.items()) / (ours.total() * theirs.total())
            for label, ours in self._orders[a].items()
            if (theirs := self._orders[b].get(label))
        ]
        return sum(shares) / len(shares) if shares else None

    def rank(self, checks: Iterable[OrderCheck]) -> list[tuple[str, float]]:
        """(writer, score), likeliest first, for samples by one unknown hand.

        The score is a naive log-likelihood ratio against the known writers together. The decisions are far from
        independent, so it orders writers and is no probability.
        """
        scores = dict.fromkeys(self.writers, 0.0)
        for question, answer in (decision for check in checks for decision in decisions(check)):
            same, other = (question, answer), (question, not answer)
            common = (self._everyone[same] + 0.5) / (self._everyone[same] + self._everyone[other] + 1)
            for writer, own in self._own.items():
                scores[writer] += math.log((own[same] + _PRIOR * common) / (own[same] + own[other] + _PRIOR) / common)
        return sorted(scores.items(), key=lambda item: -item[1])
