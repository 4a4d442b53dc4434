"""Feedback on how a known character was written: which stroke is which, and what departs from the standard."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import torch

from hwr_lightning.core.scorer import Scorer
from hwr_lightning.errors import InkError, ModelError
from hwr_lightning.features.stroke_runs import Run
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.sample import Strokes
from hwr_lightning.methods.cube_search.model import StrokeMatcher

_BEAM = 64  # one pair can afford a thorough search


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
    out_of_order: the fewest strokes that would have to move for the order to be right.
    reference: the standard strokes, (n, points, 2), in about the unit square.
    """

    label: str
    order: list[int | None]
    covers: list[list[int]]
    out_of_order: list[int]
    reversed: list[int]
    joined: list[int]
    extra: list[int]
    split: list[int]
    missing: list[int]
    distance: float
    steps: list[Step] = field(repr=False)
    reference: np.ndarray = field(repr=False, compare=False)

    @property
    def faults(self) -> dict[str, list[int]]:
        """The lists of faults that are not empty."""
        names = ("out_of_order", "reversed", "joined", "extra", "split", "missing")
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def correct(self) -> bool:
        """Whether number, order and direction of the strokes are all standard."""
        return not self.faults

    def as_json(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("steps", "reference")} | {
            "correct": self.correct
        }


def stroke_matcher(model: Scorer) -> StrokeMatcher:
    """The model, or the part of it, that matches strokes."""
    for module in model.modules():
        if isinstance(module, StrokeMatcher):
            return module
    raise ModelError(f"a model of kind {model.kind} knows no stroke order; train one with experiment=cube_search")


@torch.inference_mode()
def check_order(model: Scorer, strokes: Strokes, label: str) -> OrderCheck:
    """Match the ink with the label's standard reference."""
    matcher, ink = stroke_matcher(model), pack([strokes])
    if label not in matcher.labels:
        raise InkError(f"the model does not know the label {label!r:.40}")
    if len(strokes) > matcher.extractor.most_fragments:
        raise InkError(f"{len(strokes)} strokes are too many for one character")
    runs = torch.from_numpy(matcher.extractor(ink)).to(matcher.temperature.device)
    standard = matcher.references.of_class[matcher.labels.index(label), 0]
    distance, taken, found = matcher.match(runs, standard.view(1, 1), _BEAM, None)
    steps = []
    for fragment in taken[0, 0].nonzero()[:, 0].tolist():
        slot, backwards, stroke, _ = (int(values[0, 0, fragment]) for values in found)
        first, last = (int(runs[0, fragment, slot, column]) for column in (Run.FIRST_STROKE, Run.LAST_STROKE))
        steps.append(Step(stroke, range(first, last + 1), bool(backwards)))
    pool = matcher.references.strokes_of[standard]
    return summarize(
        label, steps, len(strokes), matcher.references.points(pool[pool >= 0], 0).cpu().numpy(), float(distance)
    )


def summarize(label: str, steps: list[Step], strokes: int, reference: np.ndarray, distance: float) -> OrderCheck:
    """Name the faults of a matching."""
    covers = [list(dict.fromkeys(s.reference for s in steps if index in s.strokes)) for index in range(strokes)]
    uses = Counter(stroke for covered in covers for stroke in covered)
    in_order = _longest_rising([step.reference for step in steps])
    return OrderCheck(
        label=label,
        order=[covered[0] if covered else None for covered in covers],
        covers=covers,
        out_of_order=sorted({i for place, step in enumerate(steps) if place not in in_order for i in step.strokes}),
        reversed=sorted({index for step in steps if step.backwards for index in step.strokes}),
        joined=[index for index, covered in enumerate(covers) if len(covered) > 1],
        extra=[index for index, covered in enumerate(covers) if not covered],
        split=sorted(stroke for stroke, count in uses.items() if count > 1),
        missing=[stroke for stroke in range(len(reference)) if stroke not in uses],
        distance=distance,
        steps=steps,
        reference=reference,
    )


def _longest_rising(values: list[int]) -> list[int]:
    """The places of a longest subsequence that never falls."""
    best: list[list[int]] = []
    for place, value in enumerate(values):
        best.append([*max((chain for chain in best if values[chain[-1]] <= value), key=len, default=[]), place])
    return max(best, key=len, default=[])
