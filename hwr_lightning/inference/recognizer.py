"""Strokes in, characters out. Nothing here imports torch until a model needs it."""

import os
from collections.abc import Iterable
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from hwr_lightning.errors import ConfigError, ModelError, abridge
from hwr_lightning.inference.engine import Engine, OnnxEngine, is_onnx
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.sample import Strokes
from hwr_lightning.plugins import load_plugins

if TYPE_CHECKING:
    from hwr_lightning.core.line import Line
    from hwr_lightning.core.scorer import Scorer
    from hwr_lightning.methods.cube_search.stroke_order import OrderCheck

_CHUNK = 128  # samples scored together; more would only leave the processor's cache
_FEW_CLASSES = 300  # a restriction to no more than these has them all scored


class Candidate(NamedTuple):
    label: str
    probability: float


_candidate = partial(tuple.__new__, Candidate)  # Candidate._make, without a Python call for each


class Recognizer:
    """Reads characters and, with a text model, lines. Threads may share one.

    >>> recognizer = Recognizer.load("runs/mqdf/model.hwr")
    >>> recognizer.recognize([[[0, 50], [100, 50]], [[50, 0], [50, 100]]])[0].label
    '十'
    """

    def __init__(self, model: "Scorer | Engine") -> None:
        if not isinstance(model, Engine):
            from hwr_lightning.inference.torch_engine import TorchEngine

            model = TorchEngine(model)
        self.engine = model
        self._numbers = {label: index for index, label in enumerate(model.labels)}

    @classmethod
    def load(cls, path: str | os.PathLike[str], *, plugins: Iterable[str] = ()) -> Self:
        """Open a `.hwr` or `.onnx` file. Raises ModelError.

        plugins: modules of your own, to import first, that define the model's network, kind or features.
        """
        load_plugins(plugins)
        if is_onnx(Path(path)):
            return cls(OnnxEngine(Path(path)))
        from hwr_lightning.inference.model_file import load_model

        return cls(load_model(path))

    @property
    def labels(self) -> list[str]:
        """Every answer that the model can give."""
        return list(self.engine.labels)

    @property
    def model(self) -> "Scorer":
        """The torch module."""
        if self.engine.model is None:
            raise ModelError("an ONNX file only recognises single characters; use the .hwr file")
        return self.engine.model

    def recognize(self, strokes: Strokes, top_k: int = 10, only: Iterable[str] | None = None) -> list[Candidate]:
        """The likeliest characters, best first. Raises InkError.

        strokes: lists or arrays of points [x, y] or [x, y, time]. y points down; units and origin are free.
        only: labels, such as "0123456789", to which the answers and their probabilities are restricted.
        """
        return self._recognize(pack([strokes]), _checked(top_k), self._allowed(only))[0]

    def recognize_batch(
        self, list_of_strokes: Iterable[Strokes], top_k: int = 10, only: Iterable[str] | None = None
    ) -> list[list[Candidate]]:
        """`recognize` for many samples, at a fraction of the time for each."""
        inks, top_k, allowed = list(list_of_strokes), _checked(top_k), self._allowed(only)
        results = []
        for start in range(0, len(inks), _CHUNK):
            results += self._recognize(pack(inks[start : start + _CHUNK], first_number=start + 1), top_k, allowed)
        return results

    def recognize_line(self, strokes: Strokes, top_k: int = 10) -> "Line":
        """The text of one line, written from left to right, with up to `top_k` alternatives. It needs a text model."""
        model = self.model
        from hwr_lightning.methods.lattice_lines.frame import LineFrame
        from hwr_lightning.methods.lattice_lines.model import line_model

        reader = line_model(model)
        return reader.read(reader.lattice(LineFrame(pack([strokes]))), _checked(top_k))

    def check_order(self, strokes: Strokes, label: str) -> "OrderCheck":
        """How the strokes compare with the standard way to write `label`. It needs a stroke-matching model."""
        model = self.model
        from hwr_lightning.methods.cube_search.stroke_order import check_order

        return check_order(model, strokes, label)

    def _allowed(self, only: Iterable[str] | None) -> np.ndarray | None:
        if only is None:
            return None
        labels = list(only)
        if unknown := [str(label) for label in labels if label not in self._numbers]:
            raise ConfigError(f"only: the model does not know {abridge(unknown):.80}")
        if not labels:
            raise ConfigError("only: it names no label")
        return np.unique([self._numbers[label] for label in labels])

    def _recognize(self, ink: InkBatch, top_k: int, allowed: np.ndarray | None) -> list[list[Candidate]]:
        logits, classes = (
            self.engine.shortlist(ink, top_k) if allowed is None else self._restricted(ink, top_k, allowed)
        )
        # Ranked by logit, because probabilities can underflow to a tie.
        rows, behind = np.arange(len(logits))[:, None], logits - logits.max(1, keepdims=True)
        if logits.shape[1] > 8 * top_k:
            places = np.argpartition(-behind, top_k)[:, :top_k]
            places = places[rows, (-behind[rows, places]).argsort(1, kind="stable")]
        else:
            places = (-behind).argsort(1, kind="stable")[:, :top_k]
        best, labels = behind[rows, places].astype(float), self.engine.labels
        probabilities = np.exp(best) / np.exp(np.maximum(behind, -60)).sum(1, keepdims=True)
        scored = (best > -np.inf).sum(1).tolist()
        return [
            list(map(_candidate, zip(map(labels.__getitem__, row[:count]), values, strict=False)))
            for row, values, count in zip(classes[rows, places].tolist(), probabilities.tolist(), scored, strict=True)
        ]

    def _restricted(self, ink: InkBatch, top_k: int, allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A large set is likely to fill the ordinary shortlist. If it does not, all its classes are scored."""
        if len(allowed) > _FEW_CLASSES:
            logits, classes = self.engine.shortlist(ink, 4 * top_k)
            logits = np.where(np.isin(classes, allowed), logits, -np.inf)
            if (np.isfinite(logits).sum(1) >= top_k).all():
                return logits, classes
        logits = np.hstack(
            [self.engine.score(ink, part) for part in np.array_split(allowed, -(-len(allowed) // _FEW_CLASSES))]
        )
        logits[np.isinf(logits).all(1)] = 0  # the model can score none of them, so they are all alike
        return logits, np.broadcast_to(allowed, logits.shape)


def _checked(top_k: int) -> int:
    if not isinstance(top_k, Integral) or top_k < 1:
        raise ConfigError(f"top_k must be a whole number from 1 up, not {top_k!r:.40}")
    return int(top_k)
