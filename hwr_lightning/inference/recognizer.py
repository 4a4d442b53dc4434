"""Strokes in, characters out."""

import math
import os
from collections.abc import Iterable
from numbers import Integral
from typing import NamedTuple, Self

import torch

from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.inference.model_file import load_model
from hwr_lightning.inference.stroke_order import OrderCheck, check_order
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.sample import Strokes
from hwr_lightning.models.scorer import Scorer
from hwr_lightning.text.frame import LineFrame
from hwr_lightning.text.line_model import Line, LineModel

_CHUNK = 64  # samples scored together; more would only leave the processor's cache


class Candidate(NamedTuple):
    label: str
    probability: float


class Recognizer:
    """Reads characters and, with a text model, lines.

    >>> recognizer = Recognizer.load("runs/mqdf/model.hwr")
    >>> recognizer.recognize([[[0, 50], [100, 50]], [[50, 0], [50, 100]]])[0].label
    '十'
    """

    def __init__(self, model: Scorer) -> None:
        self.model = model.eval()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Open a model file. Raises ModelError."""
        return cls(load_model(path))

    @property
    def labels(self) -> list[str]:
        """Every answer that the model can give."""
        return list(self.model.labels)

    def recognize(self, strokes: Strokes, top_k: int = 10) -> list[Candidate]:
        """The likeliest characters, best first. Raises InkError.

        strokes: lists or arrays of points [x, y] or [x, y, time]. y points down; units and origin are free.
        """
        return self._recognize(pack([strokes]), _checked(top_k))[0]

    def recognize_batch(self, list_of_strokes: Iterable[Strokes], top_k: int = 10) -> list[list[Candidate]]:
        """`recognize` for many samples, at a fraction of the time for each."""
        inks, top_k = list(list_of_strokes), _checked(top_k)
        results = []
        for start in range(0, len(inks), _CHUNK):
            results += self._recognize(pack(inks[start : start + _CHUNK], first_number=start + 1), top_k)
        return results

    def recognize_line(self, strokes: Strokes, top_k: int = 10) -> Line:
        """The text of one line, written from left to right, with up to `top_k` alternatives. It needs a text model."""
        model = line_model(self.model)
        return model.read(model.lattice(LineFrame(pack([strokes]))), _checked(top_k))

    def check_order(self, strokes: Strokes, label: str) -> OrderCheck:
        """How the strokes compare with the standard way to write `label`. It needs a stroke-matching model."""
        return check_order(self.model, strokes, label)

    @torch.inference_mode()
    def _recognize(self, ink: InkBatch, top_k: int) -> list[list[Candidate]]:
        model, labels = self.model, self.model.labels
        scores, classes = model.shortlist(model.prepare(ink), top_k)
        best, places = scores.topk(min(top_k, scores.shape[1]))  # by score: probabilities can underflow to a tie
        probabilities = (scores / model.temperature).softmax(1).gather(1, places)
        rows = zip(classes.gather(1, places).tolist(), probabilities.tolist(), best.tolist(), strict=True)
        return [
            [
                Candidate(labels[index], probability)
                for index, probability, score in zip(*row, strict=True)
                if score > -math.inf
            ]
            for row in rows
        ]


def line_model(model: Scorer) -> LineModel:
    """The model, if it reads lines."""
    if not isinstance(model, LineModel):
        raise ModelError(f"a model of kind {model.kind} reads no lines; train one with experiment=text_lines")
    return model


def _checked(top_k: int) -> int:
    if not isinstance(top_k, Integral) or top_k < 1:
        raise ConfigError(f"top_k must be a whole number from 1 up, not {top_k!r}")
    return int(top_k)
