"""The accepted ways to write each character, and the other characters that some ink may be taken for."""

import unicodedata
from collections.abc import Sequence
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Self

import numpy as np

from hwr_lightning.ink.batch import offsets
from hwr_lightning.ink.sample import Strokes
from hwr_lightning.language.sizes import SMALL_KANA
from hwr_lightning.methods.cube_search.grading.geometry import COARSE, POINTS, in_unit_square, moments
from hwr_lightning.synthesis import kanjivg

_LOOK_ALIKES = 6  # that are taken from one book


class FormBook:
    """A form is one way to write a label: (n, POINTS), centred in the unit square. A label's first is its standard.

    strokes: (strokes, POINTS), of all forms. sizes, classes: (forms,), the number of strokes, and the rising class.
    """

    def __init__(self, labels: Sequence[str], strokes: np.ndarray, sizes: np.ndarray, classes: np.ndarray) -> None:
        self.labels, self.strokes, self.sizes, self.classes = labels, strokes.astype(np.complex64), sizes, classes
        self.starts = offsets(sizes)
        self.first_forms = np.searchsorted(classes, np.arange(len(labels) + 1))

    @classmethod
    def of(cls, labels: Sequence[str], forms: Sequence[Sequence[Strokes]]) -> Self:
        """forms: for each label, in any units."""
        flat = [form for own in forms for form in own]
        strokes = in_unit_square(flat) if flat else np.empty((0, POINTS))
        classes = np.arange(len(forms)).repeat([len(own) for own in forms])
        return cls(labels, strokes, np.array([len(form) for form in flat], np.int64), classes)

    def forms(self, number: int) -> list[np.ndarray]:
        """Those of a class."""
        own = range(self.first_forms[number], self.first_forms[number + 1])
        return [self.strokes[self.starts[form] : self.starts[form + 1]].astype(complex) for form in own]

    def look_alikes(self, ink: np.ndarray, label: str) -> dict[str, np.ndarray]:
        """The standard forms that lie nearest to the ink, stroke for stroke, of the other characters in label's script.

        Scripts share shapes, as 力 and カ do, and nobody writes the one by mistake for the other.
        """
        standards = self.first_forms[:-1]
        classes = np.flatnonzero((self.sizes[standards] == len(ink)) & (self._scripts == _script(label)))
        forms = self.strokes[self.starts[standards[classes], None] + np.arange(len(ink))]
        distances = (np.abs(_standardized(forms[..., COARSE]) - _standardized(ink[:, COARSE])) ** 2).sum((1, 2))
        nearest = {self.labels[classes[row]]: forms[row] for row in distances.argsort()[: _LOOK_ALIKES + 1]}
        return {other: form for other, form in nearest.items() if _full_size(other) != _full_size(label)}

    @cached_property
    def _scripts(self) -> np.ndarray:
        return np.array([_script(label) for label in self.labels], str)


@cache
def kanjivg_book(strokes: int) -> FormBook:
    """The standard forms of KanjiVG that have so many strokes. Reading all of them would take seconds."""
    labels = [label for label, count in _stroke_counts().items() if count == strokes]
    return FormBook.of(labels, [[kanjivg.load(label, False)[0].strokes] for label in labels])


@cache
def _stroke_counts() -> dict[str, int]:
    folder = Path(str(metadata.distribution("kanjivg").locate_file("kanji")))
    return {label: (folder / f"{ord(label):05x}.svg").read_bytes().count(b"<path") for label in kanjivg.characters()}


def _standardized(characters: np.ndarray) -> np.ndarray:
    centre, radius = moments(characters)
    return (characters - centre) / radius


def _script(label: str) -> str:
    """Such as HIRAGANA, LATIN CAPITAL or CJK UNIFIED, which leaves out the code points of radicals."""
    words = unicodedata.name(label[0], "?").split()
    return " ".join(words[: 2 if words[0] in ("CJK", "LATIN") else 1])


def _full_size(label: str) -> str:
    return SMALL_KANA.get(label, label)
