"""A character model, with the potentials that read a line with it."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.core.scorer import Inputs, Scorer, inputs_of
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.line import as_trace
from hwr_lightning.methods.crf_lines.arrays import CrfSettings, segment_reader
from hwr_runtime.answers import Line
from hwr_runtime.query import LineQuery
from hwr_runtime.segments.reader import SegmentReader, array_shapes, has_known_scripts


class CrfLineModel(LineReader):
    """On single characters it answers as its part "character" does. Its lines use the trigram of its prior."""

    kind = "crf_lines"
    settings_type: ClassVar[type[CrfSettings]] = CrfSettings
    settings: CrfSettings
    reads_overlaid = True

    def __init__(
        self,
        labels: Sequence[str],
        features: Featurizer,
        settings: CrfSettings,
        parts: Mapping[str, Scorer] | None = None,
    ) -> None:
        super().__init__(labels, Featurizer({}), settings, parts)
        if "character" not in self.parts:
            raise ConfigError("parts.character: a line model needs a character model")
        for name, shape in array_shapes(len(labels)).items():
            self.register_buffer(name, torch.zeros(shape))

    @property
    def has_fixed_graph(self) -> bool:  # type: ignore[override]
        return self.part("character").has_fixed_graph

    def check(self) -> None:
        if not has_known_scripts(self.arrays()):
            raise ModelError("damaged: a class has no script")

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: self.get_buffer(name).numpy(force=True) for name in array_shapes(len(self.labels))}

    def shortlist(self, inputs: Inputs, count: int) -> tuple[Tensor, Tensor]:
        return self.part("character").shortlist(inputs_of("character", inputs), count)

    def forward(self, inputs: Inputs, candidates: Tensor | None = None) -> Tensor:
        return self.part("character")(inputs_of("character", inputs), candidates)

    @torch.no_grad()
    def _logits(self, ink: InkBatch) -> np.ndarray:
        character = self.part("character")
        scores, classes = character.shortlist(character.prepare(ink), 1)
        every = scores if type(character).shortlist is Scorer.shortlist else character.scatter_scores(scores, classes)
        return (every / character.temperature).float().numpy(force=True)

    def reader(self) -> SegmentReader:
        """One for the present weights."""
        if self.language_prior is None:
            raise ModelError("it has lost its trigram, as the part of another model does, so it reads no lines")
        prior, reads_taps = self.language_prior.numpy(), self.features.dot_size > 0
        return segment_reader(self.labels, self.arrays(), self.settings, prior, self._logits, reads_taps)

    def read_line(self, ink: InkBatch, query: LineQuery) -> Line:
        return self.reader().read(as_trace(ink), query)
