"""What a stroke-matching model offers learners and keyboards: a verdict on a known character, and look-ahead."""

from dataclasses import replace
from numbers import Real

import numpy as np
import torch

from hwr_lightning.core.scorer import Scorer
from hwr_lightning.errors import ConfigError, InkError, ModelError
from hwr_lightning.features.stroke_runs import Run
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.sample import Area, Sample, Strokes, check_area
from hwr_lightning.language.sizes import MARKS, SMALL_KANA
from hwr_lightning.methods.cube_search.grading import look_ahead
from hwr_lightning.methods.cube_search.grading.forms import kanjivg_book
from hwr_lightning.methods.cube_search.grading.geometry import in_unit_square
from hwr_lightning.methods.cube_search.grading.grader import Grader, Reading
from hwr_lightning.methods.cube_search.grading.order_check import OrderCheck, Step
from hwr_lightning.methods.cube_search.grading.pairing import Box
from hwr_lightning.methods.cube_search.grading.standards import reference_form
from hwr_lightning.methods.cube_search.model import StrokeMatcher
from hwr_lightning.methods.cube_search.references import FORMS, MAX_STROKES
from hwr_lightning.synthesis import kanjivg

__all__ = ["OrderCheck", "check_order", "complete", "stroke_matcher"]

_BEAM, _CHOICES = 64, FORMS * MAX_STROKES  # one pair can afford a thorough search
_TOLERANCES = 0.1, 10.0
_FARTHEST = 1e6  # ink sizes, for a box's place and side; it keeps the sums finite
_FILL_NO_BOX = frozenset([*SMALL_KANA, *MARKS, *"「」『』"])


def stroke_matcher(model: Scorer) -> StrokeMatcher:
    """The model, or the part of it, that matches strokes."""
    for module in model.modules():
        if isinstance(module, StrokeMatcher):
            return module
    raise ModelError(f"a model of kind {model.kind} knows no stroke order; train one with experiment=cube_search")


@torch.inference_mode()
def check_order(
    model: Scorer, strokes: Strokes | Sample, label: str, partial: bool, area: object, tolerance: float
) -> OrderCheck:
    """Grade the ink against the label's accepted forms. `Recognizer.check_order` describes the arguments."""
    matcher, ink = stroke_matcher(model), pack([strokes])
    count = len(ink.strokes) - 1
    if label not in matcher.labels:
        raise InkError(f"the model does not know the label {label!r:.40}")
    if count > matcher.extractor.most_fragments:
        raise InkError(f"{count} strokes are too many for one character")
    least, most = _TOLERANCES
    if isinstance(tolerance, bool) or not (isinstance(tolerance, float | Real) and least <= tolerance <= most):
        raise ConfigError(f"tolerance must be a number from {least:g} to {most:g}, not {tolerance!r:.40}")
    area = None if area is None else check_area(area)

    number, (centre, side) = matcher.labels.index(label), _frame(ink, area)
    forms = matcher.book.forms(number)
    books = [matcher.book]
    if kanjivg.CREDIT in matcher.credits and any(len(form) == count for form in forms):
        books.append(kanjivg_book(count))  # 土 is no 士, even to a model that has not learnt it
    box = _box(area, centre, side) if area and label not in _FILL_NO_BOX else None
    flexible = _flexible_reading(matcher, ink, number, forms[0])
    check = Grader(label, in_unit_square([ink.sample(0)]), forms, books, partial, box, tolerance).check(flexible)
    is_unfinished = partial and count < len(check.expected)
    distance = check.distance if is_unfinished else flexible.cost
    return replace(check, distance=distance, guide=(check.guide - 0.5) * side + centre)


def complete(model: Scorer, ink: InkBatch, log_prior: np.ndarray, top_k: int) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest classes that begin with one sample's strokes, and their probabilities."""
    return look_ahead.complete(stroke_matcher(model).book, in_unit_square([ink.sample(0)]), log_prior, top_k)


def _frame(ink: InkBatch, area: Area | None) -> tuple[np.ndarray, float]:
    """The centre and the side of the square that becomes the unit square. A lone point takes the area's side."""
    low, high = ink.points.min(0) / 2, ink.points.max(0) / 2  # halves, so that no sum overflows
    return low + high, 2 * float((high - low).max()) or (area[2] if area else 1.0)


def _box(area: Area, centre: np.ndarray, side: float) -> Box:
    x, y, width, height = area
    with np.errstate(all="ignore"):
        relative = np.array([x + width / 2 - centre[0], y + height / 2 - centre[1], min(width, height)]) / side
    across, down, own_side = np.nan_to_num(relative).clip(-_FARTHEST, _FARTHEST)
    return Box(complex(across + 0.5, down + 0.5), max(own_side, 1 / _FARTHEST))


def _flexible_reading(matcher: StrokeMatcher, ink: InkBatch, number: int, standard: np.ndarray) -> Reading:
    """The flexible search's match with a class's first reference."""
    runs = torch.from_numpy(matcher.extractor(ink)).to(matcher.temperature.device)
    reference = matcher.references.of_class[number, 0]
    distance, taken, found = matcher.match(runs, reference.view(1, 1), _BEAM, _CHOICES)
    steps = []
    for fragment in taken[0, 0].nonzero()[:, 0].tolist():
        slot, backwards, stroke, _ = (int(values[0, 0, fragment]) for values in found)
        first, last = (int(runs[0, fragment, slot, column]) for column in (Run.FIRST_STROKE, Run.LAST_STROKE))
        steps.append(Step(stroke, range(first, last + 1), bool(backwards)))
    is_uncut = (matcher.references.strokes_of[reference] >= 0).sum() == len(standard)
    return Reading(standard if is_uncut else reference_form(matcher.references, number), steps, float(distance))
