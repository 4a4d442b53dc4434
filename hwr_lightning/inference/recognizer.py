"""Strokes in, characters out. Nothing here imports torch until a model needs it."""

import os
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np

from hwr_lightning.errors import ConfigError, ModelError, abridge
from hwr_lightning.inference.engines.array_engine import ArrayEngine, open_without_torch
from hwr_lightning.inference.engines.devices import check_device, is_cpu
from hwr_lightning.inference.engines.engine import Engine, ReadLine
from hwr_lightning.inference.engines.onnx_engines import RuntimeModel, open_onnx
from hwr_lightning.inference.hints import Hint, LogitAdjustment, hints_for_each
from hwr_lightning.inference.ranking import best_classes, scribble_logits
from hwr_lightning.inference.shortlists import Shortlist, followed_by, own_shortlist, restricted, runners_up
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.sample import Sample, Strokes
from hwr_lightning.ink.stray_dots import drop_stray_dots
from hwr_lightning.language.prior import history_of, log_trace_lengths, scribble_features
from hwr_lightning.language.widths import aliases, fold_width
from hwr_lightning.plugins import load_plugins
from hwr_lightning.pretrained import find_model
from hwr_runtime.answers import Candidate, Line
from hwr_runtime.ink import Ink
from hwr_runtime.query import (
    NO_KEYBOARD,
    Alphabet,
    LineQuery,
    Query,
    check_context,
    check_min_probability,
    check_top_k,
    check_weight,
)

if TYPE_CHECKING:
    import torch

    from hwr_lightning.core.scorer import Scorer
    from hwr_lightning.inference.pages.layout import Direction
    from hwr_lightning.inference.pages.page import Page
    from hwr_lightning.methods.cube_search.stroke_order import OrderCheck

_CHUNK = 128  # samples scored together; more would only leave the processor's cache


_candidate = partial(tuple.__new__, Candidate)  # Candidate._make, without a Python call for each


class _Request(NamedTuple):
    """The checked arguments that hold for every sample of a call."""

    top_k: int
    allowed: np.ndarray | None
    prior_weight: float | None
    min_probability: float


class Recognizer:
    """Reads characters and, with a line model, lines and pages. Threads may share one.

    >>> recognizer = Recognizer.load("ja")
    >>> recognizer.recognize([[[0, 50], [100, 50]], [[50, 0], [50, 100]]])[0].label
    '十'
    """

    def __init__(self, model: "Scorer | Engine | RuntimeModel", prior_weight: float | None = None) -> None:
        if not isinstance(model, Engine | RuntimeModel):
            from hwr_lightning.inference.engines.torch_engine import TorchEngine

            model = TorchEngine(model)
        self.engine = model
        self.prior_weight = check_weight(prior_weight)  # None is the model's own, and 0 switches the prior off
        exact = {label: index for index, label in enumerate(model.labels)}
        self._numbers = {fold_width(label): index for label, index in exact.items()} | exact
        self._has_both_widths = len(set(map(fold_width, exact))) < len(exact)
        self._adjustment = LogitAdjustment(model.labels, self._numbers, model.prior, model.reads_context)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        device: "torch.device | str" = "cpu",
        *,
        plugins: Iterable[str] = (),
        prior_weight: float | None = None,
    ) -> Self:
        """Open "ja" or "zh", or a `.hwr` or `.onnx` file. Raises ModelError, or ConfigError if the device is absent.

        device: where the model runs, such as "cuda", "cuda:1" or "mps". An ONNX file runs only on the CPU.
        plugins: modules of your own, to import first, that define the model's network, kind or features.
        prior_weight: of the language prior, in place of the file's own. See also `recognize_line`.
        """
        load_plugins(plugins)
        if Path(path).suffix.lower() == ".onnx":
            if not is_cpu(device):
                raise ConfigError(f"{path}: an ONNX file runs only on the CPU; use the .hwr file for {device!s:.40}")
            return cls(open_onnx(Path(path)), prior_weight)
        device = check_device(device)
        if is_cpu(device) and (engine := open_without_torch(find_model(path))):
            return cls(engine, prior_weight)
        from hwr_lightning.inference.storage.model_file import load_model

        return cls(load_model(path).to(device), prior_weight)

    @property
    def labels(self) -> list[str]:
        """Every answer that the model can give."""
        return list(self.engine.labels)

    @property
    def reads_lines(self) -> bool:
        """Whether it answers `recognize_line` and `recognize_page`."""
        return self.engine.read_line is not None

    @property
    def reads_overlaid(self) -> bool:
        """Whether `recognize_line` takes `overlaid` and `words`."""
        return self.engine.reads_overlaid

    @property
    def model(self) -> "Scorer":
        """The torch module. Once you have asked for it, it gives the answers, so that your changes to it count."""
        if isinstance(self.engine, ArrayEngine):
            from hwr_lightning.inference.engines.torch_engine import TorchEngine

            self.engine = TorchEngine(self.engine.model)
        return self._module()

    def _module(self) -> "Scorer":
        if self.engine.model is None:
            raise ModelError("an ONNX file only recognises single characters; use the .hwr file")
        return self.engine.model

    def recognize(
        self,
        strokes: Strokes | Sample,
        top_k: int = 10,
        only: Iterable[str] | None = None,
        *,
        context: str | None = None,
        area: Sequence[float] | None = None,
        prior_weight: float | None = None,
        min_probability: float = 0.0,
    ) -> list[Candidate]:
        """The likeliest characters, best first. For a scribble, even the best has a low probability. Raises InkError.

        strokes: lists or arrays of points [x, y] or [x, y, time]. y points down; units and origin are free.
            Or a Sample, whose strokes, times and pressures are read.
        only: labels, such as "0123456789", to which the answers and their probabilities are restricted.
        context: the text just before the ink.
        area: (x, y, width, height) of the box that the user was given for one character, in the ink's units.
        prior_weight: of the language prior and the context, for this call; 0 leaves the shape to decide.
        min_probability: candidates below it are left out, apart from the first.
        """
        hints = None if context is None and area is None else [Hint.checked(context, area)]
        return self._recognize(pack([strokes]), hints, self._request(top_k, only, prior_weight, min_probability))[0]

    def recognize_batch(
        self,
        list_of_strokes: Iterable[Strokes | Sample],
        top_k: int = 10,
        only: Iterable[str] | None = None,
        *,
        context: str | Sequence[str | None] | None = None,
        area: Sequence[float] | Sequence[Sequence[float] | None] | None = None,
        prior_weight: float | None = None,
        min_probability: float = 0.0,
    ) -> list[list[Candidate]]:
        """`recognize` for many samples, at a fraction of the time for each.

        context, area: one for all samples, or a list with one or None for each.
        """
        inks, request = list(list_of_strokes), self._request(top_k, only, prior_weight, min_probability)
        hints, results = hints_for_each(context, area, len(inks)), []
        for start in range(0, len(inks), _CHUNK):
            ink = pack(inks[start : start + _CHUNK], first_number=start + 1)
            results += self._recognize(ink, hints and hints[start : start + _CHUNK], request)
        return results

    def recognize_line(
        self,
        strokes: Strokes | Sample,
        top_k: int = 10,
        only: Iterable[str] | None = None,
        *,
        context: str | None = None,
        vertical: bool = False,
        prior_weight: float | None = None,
        words: Iterable[str] | None = None,
        overlaid: bool = False,
    ) -> Line:
        """The text of one row or, with `vertical`, one column, and up to `top_k` alternatives. It needs a line model.

        only, context: as for `recognize`.
        prior_weight: times the weight that the model gives its trigram; 0 leaves the shapes to decide.
        words: the user's dictionary. Such a word wins when the ink is close to it.
        overlaid: the characters were written on top of each other, in one box.
        """
        read = self._line_reading()
        query = self._line_query(top_k, only, context, prior_weight, words, vertical, overlaid)
        return read(pack([strokes]), query)

    def recognize_page(
        self,
        strokes: Strokes,
        top_k: int = 10,
        only: Iterable[str] | None = None,
        *,
        context: str | None = None,
        direction: "Direction | None" = None,
        prior_weight: float | None = None,
        words: Iterable[str] | None = None,
    ) -> "Page":
        """The text of rows, or of columns from right to left, written in any order. It needs a line model.

        top_k, only, prior_weight, words: as for `recognize_line`. context: the text just before the first line.
        direction: "horizontal" or "vertical", if you know it.
        """
        from hwr_lightning.inference.pages.page import read_page

        read, query = self._line_reading(), self._line_query(top_k, only, context, prior_weight, words)

        def read_line(query: LineQuery, ink: InkBatch, vertical: bool, is_first: bool) -> Line:
            return read(ink, query._replace(vertical=vertical, history=query.history if is_first else None))

        unrestricted = None if only is None else partial(read_line, query._replace(allowed=None))
        return read_page(strokes, partial(read_line, query), direction, unrestricted)

    def check_order(
        self,
        strokes: Strokes | Sample,
        label: str,
        partial: bool = False,
        area: Sequence[float] | None = None,
        tolerance: float = 1.0,
    ) -> "OrderCheck":
        """How the strokes compare with the accepted ways to write `label`. It needs a stroke-matching model.

        partial: the strokes are a beginning, and those not yet written are no fault.
        area: (x, y, width, height) of the writing box. It helps to tell which strokes a beginning has.
        tolerance: from 0.1 to 10. Above 1, strokes may be further from their right shape, and below 1 less far.
        """
        model = self._module()
        from hwr_lightning.methods.cube_search.stroke_order import check_order

        return check_order(model, strokes, label, partial, area, tolerance)

    def complete(self, strokes: Strokes | Sample, top_k: int = 10) -> list[Candidate]:
        """The likeliest characters that begin with these strokes, best first. It needs a stroke-matching model."""
        model, prior, labels = self._module(), self.engine.prior, self.engine.labels
        from hwr_lightning.methods.cube_search.stroke_order import complete

        log_prior = np.zeros(len(labels))
        if prior:
            weight = prior.weight if self.prior_weight is None else self.prior_weight
            log_prior = weight * (prior.log_frequencies + prior.unless_small)
        classes, probabilities = complete(model, pack([strokes]), log_prior, check_top_k(top_k))
        return [Candidate(labels[c], p) for c, p in zip(classes.tolist(), probabilities.tolist(), strict=True)]

    def _line_reading(self) -> ReadLine:
        if self.engine.read_line is None:
            kind = self.engine.description["kind"]
            raise ModelError(f"a model of kind {kind} reads no lines; use ja or zh, or train experiment=text_lines")
        return self.engine.read_line

    def _line_query(
        self,
        top_k: int,
        only: Iterable[str] | None,
        context: str | None,
        weight: float | None,
        words: Iterable[str] | None,
        vertical: bool = False,
        overlaid: bool = False,
    ) -> LineQuery:
        text = check_context(context)
        history = history_of(text, self._numbers, len(self.engine.labels)) if text else None
        weight = check_weight(self.prior_weight if weight is None else weight)
        shared = Query(check_top_k(top_k), self._allowed(only), history, weight)
        if (overlaid or words) and not self.reads_overlaid:
            raise ModelError(NO_KEYBOARD)
        return self._alphabet.line_query(shared, vertical, overlaid, words)

    @cached_property
    def _alphabet(self) -> Alphabet:
        return Alphabet(self.engine.labels, aliases(self.engine.labels))

    def _request(self, top_k: int, only: Iterable[str] | None, weight: float | None, least: float) -> _Request:
        weight = check_weight(self.prior_weight if weight is None else weight)
        return _Request(check_top_k(top_k), self._allowed(only), weight, check_min_probability(least))

    def _allowed(self, only: Iterable[str] | None) -> np.ndarray | None:
        if only is None:
            return None
        if isinstance(only, str) and not self._numbers.keys() >= set(only):
            only = only if self._has_both_widths else fold_width(only)  # ｶﾞ is one character
        labels = [label if label in self._numbers else fold_width(str(label)) for label in only]
        if not labels:
            raise ConfigError("only: it names no label")
        if not (known := [self._numbers[label] for label in labels if label in self._numbers]):
            raise ConfigError(f"only: the model does not know {abridge(labels):.80}")
        return np.unique(known)

    def _recognize(self, ink: InkBatch, hints: Sequence[Hint] | None, request: _Request) -> list[list[Candidate]]:
        engine = self.engine  # another thread may replace it
        if isinstance(engine, RuntimeModel):
            each = zip(map(ink.sample, range(ink.size)), hints or [Hint()] * ink.size, strict=True)
            rows = [self._ask_runtime(engine, strokes, hint, request) for strokes, hint in each]
        else:
            rows = self._rank(engine, drop_stray_dots(ink, engine.reads_taps), hints, request)
        for row in rows:
            while row[-1].probability < request.min_probability and len(row) > 1:
                row.pop()
        return rows

    def _ask_runtime(
        self, model: RuntimeModel, strokes: list[np.ndarray], hint: Hint, request: _Request
    ) -> list[Candidate]:
        top_k, allowed, weight, _ = request
        query = Query(top_k, allowed, self._adjustment.history(hint.context, weight), weight)
        return model.reader.read(Ink(strokes), query, None if hint.area is None else np.array(hint.area))

    def _rank(
        self, engine: Engine, ink: InkBatch, hints: Sequence[Hint] | None, request: _Request
    ) -> list[list[Candidate]]:
        """A place that no class fills has a negative probability."""
        top_k, allowed, weight, _ = request
        labels, prior = engine.labels, engine.prior
        if allowed is not None:
            ink = engine.prepared(ink)

        def adjusted(shapes: Shortlist) -> Shortlist:
            return Shortlist(shapes.logits + self._adjustment(ink, shapes.classes, hints, weight), shapes.classes)

        shapes = own_shortlist(engine, ink)
        listed = adjusted(shapes)
        if prior:
            features = scribble_features(*shapes, log_trace_lengths(*ink), prior.log_lengths)
            scribble = scribble_logits(listed.logits, features, prior.scribble, len(labels))
        else:
            scribble = np.full(ink.size, -np.inf)
        if allowed is not None:
            listed = adjusted(restricted(engine, ink, shapes, allowed))
        if longer := runners_up(engine, ink, listed, allowed, top_k):
            listed = followed_by(listed, adjusted(longer), len(labels))
        possible = len(labels if allowed is None else allowed)
        best, probabilities = best_classes(*listed, scribble, possible, min(top_k, listed.logits.shape[1]))
        return _as_candidates(labels, best, probabilities)


def _as_candidates(labels: Sequence[str], classes: np.ndarray, probabilities: np.ndarray) -> list[list[Candidate]]:
    width, values = classes.shape[1], probabilities.ravel().tolist()
    candidates = list(map(_candidate, zip(map(labels.__getitem__, classes.ravel().tolist()), values, strict=True)))
    return [candidates[start : start + width] for start in range(0, len(values), width)]
