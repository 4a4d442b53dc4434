"""The accepted forms of a model's classes, as its file stores them. Training does not change them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from hwr_lightning.features.stroke_runs import StrokeRuns
from hwr_lightning.ink.batch import pack
from hwr_lightning.methods.cube_search.grading.forms import FormBook
from hwr_lightning.methods.cube_search.grading.geometry import POINTS, as_pairs, in_unit_square
from hwr_lightning.methods.cube_search.references import StrokeReferences
from hwr_lightning.synthesis import kanjivg

_LEVELS = 255
_SAME_STROKE = 0.15  # the farthest that sharing and training move a reference stroke from its template


class Standards(nn.Module):
    """The arrays of a FormBook. points: (strokes, POINTS, 2), in bytes."""

    points: Tensor
    sizes: Tensor
    classes: Tensor

    def __init__(self, forms: int, strokes: int) -> None:
        super().__init__()
        self.register_buffer("points", torch.zeros(strokes, POINTS, 2, dtype=torch.uint8))
        self.register_buffer("sizes", torch.zeros(forms, dtype=torch.long))
        self.register_buffer("classes", torch.zeros(forms, dtype=torch.long))
        self.register_load_state_dict_pre_hook(_keep_if_absent)

    def store(self, book: FormBook) -> None:
        self.points.copy_(torch.from_numpy((as_pairs(book.strokes) * _LEVELS).round()))
        self.sizes.copy_(torch.from_numpy(book.sizes))
        self.classes.copy_(torch.from_numpy(book.classes))

    def book(self, labels: Sequence[str]) -> FormBook:
        strokes = (self.points.float() / _LEVELS).numpy(force=True).view(np.complex64)[..., 0]
        return FormBook(labels, strokes, self.sizes.numpy(force=True), self.classes.numpy(force=True))

    def is_consistent(self, classes: int) -> bool:
        """Whether every class has a form, and the forms share out the strokes."""
        strokes = len(self.points)
        has_every_class = self.classes.unique_consecutive().tolist() == list(range(classes))
        return has_every_class and bool(
            ((self.sizes > 0) & (self.sizes <= strokes)).all() and self.sizes.sum() == strokes
        )


def _keep_if_absent(module: nn.Module, state: dict[str, Tensor], prefix: str, *_: Any) -> None:
    """A run that began before models had standards resumes with those that it has just built."""
    for name, tensor in module.state_dict(prefix=prefix).items():
        state.setdefault(name, tensor)


def first_reference(references: StrokeReferences, number: int) -> np.ndarray:
    """(n, points, 2), for a class."""
    pool = references.strokes_of[references.of_class[number, 0]]
    return references.points(pool[pool >= 0], 0).numpy(force=True)


def reference_form(references: StrokeReferences, number: int) -> np.ndarray:
    return in_unit_square([list(first_reference(references, number))])


def recovered_book(
    labels: Sequence[str], references: StrokeReferences, extractor: StrokeRuns, credits: Sequence[str]
) -> FormBook:
    """For a file without standards: KanjiVG's forms where a reference was made from it, and otherwise the reference."""
    known = set(kanjivg.characters()) if kanjivg.CREDIT in credits else set()
    forms = []
    for number, label in enumerate(labels):
        reference = first_reference(references, number)
        templates = [template.strokes for template in kanjivg.load(label, True)] if label in known else []
        forms.append(
            templates if templates and _was_made_from(templates[0], reference, extractor) else [list(reference)]
        )
    return FormBook.of(labels, forms)


def _was_made_from(template: list[np.ndarray], reference: np.ndarray, extractor: StrokeRuns) -> bool:
    ends = np.array([stroke[[0, -1]] for stroke in extractor.place(pack([template])).sample(0)])
    return len(ends) == len(reference) and np.abs(ends - reference[:, [0, -1]]).mean((1, 2)).max() < _SAME_STROKE
