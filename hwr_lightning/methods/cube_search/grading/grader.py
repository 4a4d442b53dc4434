"""Grading one piece of ink against the forms of its label."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hwr_lightning.methods.cube_search.grading.forms import FormBook
from hwr_lightning.methods.cube_search.grading.geometry import TAP, as_pairs, joined_up, scaled_onto, sizes
from hwr_lightning.methods.cube_search.grading.order_check import OrderCheck, Step, order_faults
from hwr_lightning.methods.cube_search.grading.pairing import Box, forwards, pair_strokes, regrouped_cost
from hwr_lightning.methods.cube_search.grading.reasons import TOO_SHORT, place_reason
from hwr_lightning.methods.cube_search.grading.shapes import Misshapen, judge

_MADE_OF_DOTS = frozenset(".:・…")
_VARIANT = 0.2  # the cost of a form that is not the standard
_TAP_IN_BOX = 0.015  # of the box's side
_FARTHEST_START, _MOST_GROWTH = 0.3, 1.1  # of a first stroke in its box: in sides, and as a logarithm
_GUIDE_STIFFNESS = np.diag([0.1, 0.1, 0.3])


class Reading(NamedTuple):
    """One account of the ink: the form that it follows, and how."""

    form: np.ndarray
    steps: list[Step]
    cost: float


@dataclass(frozen=True)
class Grader:
    """ink: (strokes, POINTS), in the unit square like `box`. forms: the label's. books: where to find look-alikes."""

    label: str
    ink: np.ndarray
    forms: Sequence[np.ndarray]
    books: Sequence[FormBook]
    partial: bool
    box: Box | None
    tolerance: float

    def check(self, flexible: Reading) -> OrderCheck:
        """flexible: what the flexible search makes of the ink, if it is taken for a whole character."""
        readings = sorted(self._one_to_one(), key=lambda reading: reading.cost)
        checks = []
        for reading in readings:
            checks.append(self._grade(reading))
            if checks[-1].correct:
                return checks[-1]
        count = len(self.ink)
        if self.partial and count <= len(self.forms[0]):
            regrouped = min(self._regrouped(readings[0].form), key=lambda reading: reading.cost, default=readings[0])
            return self._grade(regrouped) if regrouped.cost < readings[0].cost else checks[0]
        other = self._grade(flexible)
        is_cut_otherwise = bool(other.joined and (other.split or other.extra))
        return other if count != len(self.forms[0]) or (is_cut_otherwise and checks[0].misshapen) else checks[0]

    def _one_to_one(self) -> Iterator[Reading]:
        for number, form in enumerate(self.forms):
            if len(form) == len(self.ink) or (self.partial and len(form) > len(self.ink)):
                order, backwards, cost = pair_strokes(self.ink, form, self.box)
                steps = [Step(int(stroke), range(i, i + 1), bool(backwards[i])) for i, stroke in enumerate(order)]
                yield Reading(form, steps, cost + _VARIANT * (number > 0))

    def _regrouped(self, form: np.ndarray) -> Iterator[Reading]:
        """The ink as a beginning in which two strokes are joined, or one is split."""
        count = len(self.ink)
        for i in range(count):
            before = [Step(k, range(k, k + 1), False) for k in range(i)]
            if count < len(form):
                own = [Step(i, range(i, i + 1), False), *(Step(k + 1, range(k, k + 1), False) for k in range(i, count))]
                yield Reading(form, before + own, regrouped_cost(self.ink, _merged(form, i), self.box))
            if i + 1 < count:
                own = [
                    Step(i, range(i, i + 2), False),
                    *(Step(k - 1, range(k, k + 1), False) for k in range(i + 2, count)),
                ]
                yield Reading(form, before + own, regrouped_cost(_merged(self.ink, i), form, self.box))

    def _grade(self, reading: Reading) -> OrderCheck:
        form, steps, cost = reading
        plain = _plain_steps(steps)
        misshapen, looks_like = self._misshapen(form, plain)
        expected = self._standard_numbers(form)
        steps = [step._replace(reference=expected[step.reference]) for step in steps]
        faults = order_faults(steps, len(self.ink), expected, self.partial)
        at_fault = {*faults["out_of_order"], *(stroke for stroke, _ in misshapen)}
        guide = self._guide(form, plain, at_fault)
        by_number = np.argsort(expected)
        return OrderCheck(
            label=self.label,
            expected=expected,
            misshapen=misshapen,
            looks_like=looks_like,
            distance=cost,
            steps=steps,
            reference=as_pairs(form[by_number]),
            guide=as_pairs(guide[by_number]),
            **faults,
        )

    def _standard_numbers(self, form: np.ndarray) -> list[int]:
        """A variant's strokes keep the numbers that they have in the standard form, if it has as many."""
        if form is self.forms[0] or len(form) != len(self.forms[0]):
            return list(range(len(form)))
        return pair_strokes(form, self.forms[0]).order.tolist()

    def _paired(self, form: np.ndarray, plain: Sequence[Step]) -> tuple[np.ndarray, np.ndarray]:
        """The strokes of the ink, turned the right way round, and those of the form that they stand for."""
        drawn = forwards(self.ink[[step.strokes[0] for step in plain]], np.array([step.backwards for step in plain]))
        return drawn, form[[step.reference for step in plain]]

    def _misshapen(self, form: np.ndarray, plain: Sequence[Step]) -> tuple[list[Misshapen], str | None]:
        if sizes(self.ink).max() < max(TAP, _TAP_IN_BOX * self.box.side if self.box else 0):
            taps = [] if self.label in _MADE_OF_DOTS else range(len(self.ink))
            return [Misshapen(stroke, TOO_SHORT) for stroke in taps], None
        if not plain:
            return [], None
        drawn, wanted = self._paired(form, plain)
        if self.box and len(self.ink) == 1 < len(form) and (words := self._misplaced_start(self.box, drawn, wanted)):
            return [Misshapen(0, words)], None
        look_alikes: dict[str, np.ndarray] = {}
        if len(plain) == len(form) == len(self.ink):
            for book in self.books:
                look_alikes |= book.look_alikes(drawn, self.label)
        return judge(drawn, wanted, np.array([step.strokes[0] for step in plain]), look_alikes, self.tolerance)

    def _misplaced_start(self, box: Box, drawn: np.ndarray, wanted: np.ndarray) -> str | None:
        """A first stroke has only the box to be judged against."""
        shift, growth = box.departure(drawn, wanted)
        if abs(growth) > _MOST_GROWTH * self.tolerance:
            return "too long" if growth > 0 else TOO_SHORT
        return place_reason(shift) if abs(shift) > _FARTHEST_START * self.tolerance else None

    def _guide(self, form: np.ndarray, plain: Sequence[Step], at_fault: set[int]) -> np.ndarray:
        """The form in the box or over the ink, and then drawn towards the strokes that are right."""
        if self.box:
            laid = self.box.holding(form)
        else:
            drawn, wanted = self._paired(form, plain) if plain else (self.ink, form)
            laid = scaled_onto(wanted, drawn, form)
        right = [step for step in plain if step.strokes[0] not in at_fault]
        if not right:
            return laid
        drawn, wanted = self._paired(form, right)
        errors = (drawn - self._paired(laid, right)[1]).ravel()
        offsets = form - wanted.mean()
        terms = np.stack([offsets.real, offsets.imag, np.ones(form.shape)], -1)
        known = terms[[step.reference for step in right]].reshape(-1, 3)
        return laid + terms @ np.linalg.solve(known.T @ known + form.shape[1] * _GUIDE_STIFFNESS, known.T @ errors)


def _plain_steps(steps: Sequence[Step]) -> list[Step]:
    """Those in which one input stroke is one reference stroke, in the form's order. Only their shapes are judged."""
    of_ink = Counter(stroke for step in steps for stroke in step.strokes)
    of_form = Counter(step.reference for step in steps)
    plain = [s for s in steps if len(s.strokes) == of_ink[s.strokes[0]] == of_form[s.reference] == 1]
    return sorted(plain, key=lambda step: step.reference)


def _merged(strokes: np.ndarray, first: int) -> np.ndarray:
    return np.concatenate([strokes[:first], [joined_up(strokes[first : first + 2])], strokes[first + 2 :]])
