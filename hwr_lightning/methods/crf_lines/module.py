"""Fitting a semi-Markov CRF (Sarawagi and Cohen 2004) over a character model."""

import logging
from collections.abc import Sequence

import numpy as np
import torch
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor

from hwr_lightning.core.fitting.priors import set_trigram, start_trigram
from hwr_lightning.core.fitting.task import Task
from hwr_lightning.core.lines import training as line_data
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.errors import ConfigError
from hwr_lightning.language import ngram
from hwr_lightning.methods.crf_lines import fitting
from hwr_lightning.methods.crf_lines.arrays import CrfSettings
from hwr_lightning.methods.crf_lines.lines import KnownLine, class_facts
from hwr_lightning.methods.crf_lines.method import SegmentMethod
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_runtime.segments.lattice import Potentials

logger = logging.getLogger(__name__)
_LINES_FOR_CUTS = 3  # times as many as for the paths, since they need no recognition


class CrfTrainConfig(CrfSettings, line_data.LineSources):
    """See conf/model/crf_lines.yaml for each key."""

    defaults_from = "model/crf_lines"
    overlaid_lines: PositiveInt
    listed_words: NonNegativeInt
    ngrams: PositiveInt
    credits: list[str]


class CRFLines(SegmentMethod):
    """The one epoch fits the potentials. Fine-tuning tunes the character model, and keeps them and the trigram."""

    settings_type = CrfTrainConfig
    model_type = CrfLineModel
    experiment = "crf_lines"
    settings: CrfTrainConfig

    def build(self, task: Task) -> None:
        settings, data = self.settings, task.data
        character = task.part("character", Scorer)  # type: ignore[type-abstract]
        character.optimize_for_inference()
        self.model = CrfLineModel(data.labels, task.features, task.model_settings(settings), {"character": character})
        if task.start is not None:
            self._trigram, symbols = start_trigram(task), np.zeros(0, np.int64)
        else:
            language = line_data.language_of(data, settings, settings.listed_words, settings.ngrams)
            self._trigram, symbols = ngram.prune(language.trigram, settings.ngrams), language.symbols
            self.model.credit([*language.credits, *settings.credits])
        facts = class_facts(data, symbols, settings.random_share)
        self.model.get_buffer("class_facts").copy_(torch.from_numpy(facts))
        self.model.get_buffer("calibration")[0] = 1  # which leaves a posterior as it is
        if task.start is not None:
            self.warm_start(task.start)
            self.model.credit(task.start.credits)
        self.compose_from(symbols)

    def prepare(self) -> None:
        was_prepared = self._is_prepared
        super().prepare()
        if not was_prepared:
            set_trigram(self.model, self._trigram)

    def calibrate(self, temperature: Tensor) -> None:
        """The potentials were fitted at the character model's own temperature."""
        super().calibrate(self.model.part("character").temperature)

    def fit(self) -> None:
        if self.fine_tuning:
            return
        settings = self.settings
        for kind, count in (("overlaid", settings.overlaid_lines), ("line", settings.composed_lines)):
            lines = self.known(self.composer.lines(_LINES_FOR_CUTS * count, overlaid=kind == "overlaid"))
            own = self.known(self.own_lines()) if kind == "line" else []
            if not lines:
                raise ConfigError("model.composed_lines: too few lines have characters that can be told apart")
            self._fit_potentials(kind, [*own, *lines], [*own, *lines[-count:]])
        unseen = lines[: settings.tuning_lines]
        self.calibrate_confidences(unseen, map(self.model.reader().lattice, (line.frame for line in unseen)))

    def _fit_potentials(self, kind: str, for_cuts: Sequence[KnownLine], for_paths: Sequence[KnownLine]) -> None:
        buffers = list(map(self.model.get_buffer, Potentials.shapes(kind)))
        for buffer, layer in zip(buffers[:3], fitting.fit_cuts(for_cuts), strict=True):
            buffer.copy_(layer)
        reader = self.model.reader()
        buffers[-1].fill_(fitting.usual_evidence(for_paths, reader))
        examples = [one for line in for_paths if (one := fitting.example(line, reader.lattice(line.frame), reader))]
        logger.info(f"{len(examples):,} of {len(for_paths):,} lattices hold the true path ({kind})")
        for buffer, layer in zip(buffers[3:-1], fitting.fit_paths(examples), strict=True):
            buffer.copy_(layer)
