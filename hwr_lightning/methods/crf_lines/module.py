"""Fitting a semi-Markov CRF (Sarawagi and Cohen 2004) over a character model."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor
from torch.utils.data import DataLoader

from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.fitting.priors import set_trigram, start_trigram
from hwr_lightning.core.fitting.task import Task
from hwr_lightning.core.lines import training as line_data
from hwr_lightning.core.lines.module import COMPOSED_LINES, LineMethod
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.data.module import InkData
from hwr_lightning.data.segmentation import find_owners
from hwr_lightning.data.transcripts import spelt_with
from hwr_lightning.errors import ConfigError
from hwr_lightning.ink.line import is_column
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language import ngram
from hwr_lightning.methods.crf_lines import fitting
from hwr_lightning.methods.crf_lines.arrays import CrfSettings
from hwr_lightning.methods.crf_lines.lines import KeyboardAndNotes, KnownLine, class_facts, known_line
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_lightning.synthesis.line_writers import ComposedLine
from hwr_runtime.segments.frame import Layout
from hwr_runtime.segments.lattice import Potentials

logger = logging.getLogger(__name__)
_LINES_FOR_CUTS = 2  # times as many as for the paths, since they need no recognition


class CrfTrainConfig(CrfSettings, line_data.LineSources):
    """See conf/model/crf_lines.yaml for each key."""

    defaults_from = "model/crf_lines"
    overlaid_lines: PositiveInt
    generated: NonNegativeInt
    ngrams: PositiveInt


class CRFLines(LineMethod, DirectMethod):
    """The one epoch fits the potentials. Fine-tuning tunes the character model, and keeps them and the trigram."""

    settings_type = CrfTrainConfig
    model_type = CrfLineModel
    experiment = "crf_lines"
    epochs = 1
    model: CrfLineModel
    settings: CrfTrainConfig

    def build(self, task: Task) -> None:
        settings, data = self.settings, task.data
        character = task.part("character", Scorer)  # type: ignore[type-abstract]
        character.optimize_for_inference()
        self.model = CrfLineModel(data.labels, task.features, task.model_settings(settings), {"character": character})
        if task.start is not None:
            self._trigram, symbols = start_trigram(task), np.zeros(0, np.int64)
        else:
            language = line_data.language_of(data, settings, settings.generated, settings.ngrams)
            self._trigram, symbols = ngram.prune(language.trigram, settings.ngrams), language.symbols
            self.model.credit(language.credits)
        facts = class_facts(data, symbols, settings.random_share)
        self.model.get_buffer("class_facts").copy_(torch.from_numpy(facts))
        if task.start is not None:
            self.warm_start(task.start)
        self._composer = KeyboardAndNotes(data.train, data.labels, data.seed, settings, symbols)
        self._choose_measured_lines(symbols)

    def _choose_measured_lines(self, symbols: np.ndarray) -> None:
        data = self.data
        if data.lines:
            self.val_lines, self.test_lines = data.lines.val, data.lines.test
            return
        data.descriptions["lines"] = COMPOSED_LINES
        composer = KeyboardAndNotes(data.train, data.labels, data.seed + 1, self.settings, symbols)
        lines = composer.lines(self.settings.tuning_lines, overlaid=False)
        self.val_lines = [line.sample for line, layout in lines if layout == "row"]

    def prepare(self) -> None:
        was_prepared = self._is_prepared
        super().prepare()
        if not was_prepared:
            set_trigram(self.model, self._trigram)

    def training_loader(self, data: InkData) -> DataLoader[Any]:
        """One batch, since `estimate` composes its own lines."""
        targets = data.train.targets[: data.settings.batch_size]
        return data.training_loader(data.batches(data.train, self.features), targets, start=self.next_batch())

    def calibrate(self, temperature: Tensor) -> None:
        """The potentials were fitted at the character model's own temperature."""
        super().calibrate(self.model.part("character").temperature)

    def estimate(self) -> None:
        if self.fine_tuning:
            return
        if self.trainer.is_global_zero:
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(self.data.seed)
                self._fit()
        for name, values in self.trainer.strategy.broadcast(self.model.arrays()).items():
            self.model.get_buffer(name).copy_(torch.from_numpy(values))

    def _fit(self) -> None:
        settings = self.settings
        for kind, count in (("overlaid", settings.overlaid_lines), ("line", settings.composed_lines)):
            lines = self._known(self._composer.lines(_LINES_FOR_CUTS * count, overlaid=kind == "overlaid"))
            own = self._known(self._own_lines()) if kind == "line" else []
            if not lines:
                raise ConfigError("model.composed_lines: too few lines have characters that can be told apart")
            self._fit_potentials(kind, [*own, *lines], [*own, *lines[-count:]])
        calibration = fitting.fit_calibration(self.model.reader(), lines[: settings.tuning_lines])
        self.model.get_buffer("calibration").copy_(torch.from_numpy(calibration))

    def _fit_potentials(self, kind: str, for_cuts: Sequence[KnownLine], for_paths: Sequence[KnownLine]) -> None:
        buffers = list(map(self.model.get_buffer, Potentials.shapes(kind)))
        for buffer, layer in zip(buffers[:3], fitting.fit_cuts(for_cuts), strict=True):
            buffer.copy_(layer)
        reader = self.model.reader()
        examples = [one for line in for_paths if (one := fitting.example(line, reader.lattice(line.frame), reader))]
        logger.info(f"{len(examples):,} of {len(for_paths):,} lattices hold the true path ({kind})")
        for buffer, layer in zip(buffers[3:], fitting.fit_paths(examples), strict=True):
            buffer.copy_(layer)

    def _known(self, lines: Iterable[tuple[ComposedLine, Layout]]) -> list[KnownLine]:
        numbers = {label: number for number, label in enumerate(self.data.labels)}
        return [known for line, layout in lines if (known := known_line(line, layout, numbers))]

    def _own_lines(self) -> list[tuple[ComposedLine, Layout]]:
        data, lines = self.data, list[Sample]()
        if data.lines:
            lines = data.lines.train
        elif self.settings.lines:
            lines = spelt_with(set(data.labels), line_data.own_lines(data, self.settings))
        return [
            (ComposedLine(line, owners, is_column(line), 1.0), "column" if is_column(line) else "row")
            for line, owners in zip(lines, find_owners(lines), strict=True)
            if owners is not None
        ]
