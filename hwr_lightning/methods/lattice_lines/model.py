"""A character model, with all that it needs to read a line."""

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import torch
from pydantic import AliasChoices, Field, NonNegativeInt
from torch import Tensor, nn

from hwr_lightning.core.line import Line
from hwr_lightning.core.line_reader import LineQuery, LineReader, Reading
from hwr_lightning.core.scorer import Inputs, Scorer, inputs_of
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.methods.combiner import Combiner
from hwr_lightning.methods.lattice_lines import geometry, search
from hwr_lightning.methods.lattice_lines.decoding import decode
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.lattice import build_lattice
from hwr_lightning.methods.lattice_lines.search import Lattice, PathWeights
from hwr_lightning.methods.lattice_lines.segmentation import CutClassifier
from hwr_lightning.settings import Settings

_FARTHEST_BEHIND = 30.0  # a pattern's best score, in log-odds
_LOWEST_SCORE = -300.0  # what a class that cannot be scored gets


class LineSizes(Settings):
    """How much there is to store; training sets it."""

    vectors: NonNegativeInt = 0
    bigrams: NonNegativeInt = 0
    trigrams: NonNegativeInt = 0


class LineModelSettings(Settings):
    """See conf/model/text_lines.yaml for each key. Model files may have the second of two names."""

    criterion: Literal["combined", "members"] = "combined"
    candidates: int = Field(20, ge=1, le=200, validation_alias=AliasChoices("candidates", "classes_per_pattern"))
    beam: int = Field(16, ge=1, le=4096)
    sizes: LineSizes = LineSizes()


class LineModel(LineReader):
    """On single characters it answers as its part "character" does.

    weights: see `PathWeights.of`. score_offsets: each recogniser's mean score for a true character.
    """

    kind = "text_lines"
    settings_type = LineModelSettings
    settings: LineModelSettings
    score_offsets: Tensor

    def __init__(
        self,
        labels: Sequence[str],
        features: Featurizer,
        settings: LineModelSettings,
        parts: Mapping[str, Scorer] | None = None,
    ) -> None:
        super().__init__(labels, Featurizer({}), settings, parts)
        if "character" not in self.parts:
            raise ConfigError("parts.character: a line model needs a character model")
        if settings.criterion == "members" and not isinstance(self.part("character"), Combiner):
            raise ConfigError("model.criterion=members: parts.character must be a model of kind mce_combiner")
        recognisers = len(self.recognisers)
        self.cuts = CutClassifier(settings.sizes.vectors)
        self.geometry = geometry.Geometry(len(labels))
        terms = len(search.TERMS) + recognisers
        self.weights = nn.Parameter(torch.zeros(terms + 4, 2))  # and language, pair, cuts, bias
        self.register_buffer("score_offsets", torch.zeros(recognisers))
        self.register_trigram(settings.sizes.bigrams, settings.sizes.trigrams)

    @property
    def recognisers(self) -> list[str]:
        """The names of the recognition terms: one for Eq. 2, and one for each member for Eq. 3."""
        return list(self.part("character").parts) if self.settings.criterion == "members" else ["recognition"]

    @property
    def path_weights(self) -> PathWeights:
        return PathWeights.of(self.weights.detach().cpu().double().numpy())

    def check(self) -> None:
        if not (self.geometry.sigma > 0).all():
            raise ModelError("damaged: a deviation is not positive")

    def shortlist(self, inputs: Inputs, count: int) -> tuple[Tensor, Tensor]:
        return self.part("character").shortlist(inputs_of("character", inputs), count)

    def forward(self, inputs: Inputs, candidates: Tensor | None = None) -> Tensor:
        return self.part("character")(inputs_of("character", inputs), candidates)

    def recognition(self, inputs: Inputs, classes: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """(scores (patterns, m, recognisers) in log-odds, classes): for the best classes, or for those given."""
        character = self.part("character")
        scores = None
        if classes is None:
            scores, classes = character.ranked(inputs, self.settings.candidates)
        if self.settings.criterion == "members":
            log_odds = self._member_log_odds(inputs, classes)
        else:
            scores = character(inputs, classes) if scores is None else scores
            log_odds = (scores / character.temperature)[..., None]
        centred = (log_odds.float() - self.score_offsets).clamp_min(_LOWEST_SCORE)
        floor = centred.amax(1, keepdim=True) - _FARTHEST_BEHIND
        return centred.maximum(floor), classes

    def _member_log_odds(self, inputs: Inputs, classes: Tensor) -> Tensor:
        """(patterns, m, members): the separate recognition terms of Eq. 3."""
        columns = []
        for name in self.recognisers:
            member = self.part("character").part(name)
            columns.append(member(inputs_of(name, inputs), classes) / member.temperature)
        return torch.stack(columns, -1)

    @torch.no_grad()
    def lattice(self, frame: LineFrame) -> Lattice:
        """Every candidate character pattern of the line, with its classes and their unweighted terms."""

        def recognize(stroke_spans: np.ndarray) -> tuple[Tensor, Tensor]:
            return self.recognition(self.part("character").prepare(frame.pieces(stroke_spans)))

        return build_lattice(frame, self.cuts, self.geometry, recognize)

    def readings(self, ink: InkBatch, query: LineQuery) -> list[Reading]:
        return [Reading(self.read(self.lattice(LineFrame(ink))).characters, 0.0)]

    def read(self, lattice: Lattice, count: int = 1) -> Line:
        """The best path, and up to `count` texts that the line could be."""
        return decode(lattice, self.path_weights, self.trigram, self.labels, self.settings.beam, count)


def line_model(model: Scorer) -> LineModel:
    """The model, if it reads lines."""
    if not isinstance(model, LineModel):
        raise ModelError(f"a model of kind {model.kind} reads no lines; train one with experiment=text_lines")
    return model
