"""A character model, with all that it needs to read a line."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Literal

import numpy as np
import torch
from pydantic import Field, NonNegativeInt
from torch import Tensor, nn

from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.core.scorer import Inputs, Scorer, inputs_of
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.language.sizes import TURNED_IN_COLUMNS
from hwr_lightning.methods.combiner import Combiner
from hwr_lightning.methods.lattice_lines import decoding, search
from hwr_lightning.methods.lattice_lines.frame import LineFrame, lying
from hwr_lightning.methods.lattice_lines.geometry import Geometry
from hwr_lightning.methods.lattice_lines.lattice import ClassFacts, build_lattice, levelled, pattern_features
from hwr_lightning.methods.lattice_lines.patterns import PatternClassifier
from hwr_lightning.methods.lattice_lines.search import Lattice, PathWeights
from hwr_lightning.methods.lattice_lines.segmentation import CutClassifier
from hwr_lightning.settings import Settings
from hwr_runtime.answers import Line, Reading
from hwr_runtime.query import LineQuery
from hwr_runtime.spelling import as_line, join_voicing_marks

_FEW_CLASSES = 300
_TURNED_CANDIDATES, _TURNED_STROKES = 3, 3
_FARTHEST_BEHIND = 30.0  # a pattern's best score, in log-odds
_LOWEST_SCORE = -300.0  # what a class that cannot be scored gets


class LineSizes(Settings):
    """How much there is to store; training sets it."""

    vectors: NonNegativeInt = 0
    bigrams: NonNegativeInt = 0
    trigrams: NonNegativeInt = 0
    hidden: NonNegativeInt = 0  # of the pattern classifier. Files of format version 1 have none


class LineModelSettings(Settings):
    """See conf/model/text_lines.yaml for each key. Model files may have the second of two names."""

    defaults_from = "model/text_lines"
    criterion: Literal["combined", "members"]
    candidates: int = Field(ge=1, le=200)
    beam: int = Field(ge=1, le=4096)
    sizes: LineSizes = LineSizes()


class LineModel(LineReader):
    """On single characters it answers as its part "character" does.

    weights: see `PathWeights.of`. score_offsets: each recogniser's mean score for a true character.
    With a pattern classifier come a geometry for columns, each class's `log_strokes`, and the `calibration` of the
    confidences.
    """

    kind = "text_lines"
    settings_type = LineModelSettings
    settings: LineModelSettings
    score_offsets: Tensor
    log_strokes: Tensor | None
    calibration: Tensor | None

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
        hidden = settings.sizes.hidden
        self.cuts = CutClassifier(settings.sizes.vectors)
        self.geometry = Geometry(len(labels))
        self.column_geometry = Geometry(len(labels)) if hidden else None
        self.patterns = PatternClassifier(hidden) if hidden else None
        self.weights = nn.Parameter(torch.zeros(len(self.terms) + 4, 2))  # and language, pair, cuts, bias
        self.register_buffer("score_offsets", torch.zeros(len(self.recognisers)))
        self.register_buffer("log_strokes", torch.zeros(len(labels)) if hidden else None)
        self.register_buffer("calibration", torch.tensor(decoding.UNCALIBRATED) if hidden else None)
        self.register_trigram(settings.sizes.bigrams, settings.sizes.trigrams)
        self._turned = np.array([index for index, label in enumerate(labels) if label in TURNED_IN_COLUMNS], np.int64)

    @property
    def terms(self) -> list[str]:
        """The names of the columns of `Lattice.terms`."""
        return [*search.TERMS, *self.recognisers, *(["pattern"] if self.patterns else [])]

    @property
    def recognisers(self) -> list[str]:
        """The names of the recognition terms: one for Eq. 2, and one for each member for Eq. 3."""
        return list(self.part("character").parts) if self.settings.criterion == "members" else ["recognition"]

    @property
    def path_weights(self) -> PathWeights:
        return PathWeights.of(self.weights.detach().cpu().double().numpy())

    def check(self) -> None:
        if not all((self.geometry_of(vertical).sigma > 0).all() for vertical in (False, True)):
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

    def geometry_of(self, vertical: bool) -> Geometry:
        return (vertical and self.column_geometry) or self.geometry

    def frame(self, ink: InkBatch, vertical: bool = False) -> LineFrame:
        """Only the pattern classifier can tell a ligature from part of a character, so splitting needs one."""
        return LineFrame(ink, vertical, split=self.patterns is not None, reorder=True)

    @torch.no_grad()
    def lattice(self, frame: LineFrame, allowed: np.ndarray | None = None) -> Lattice:
        """Every candidate character pattern of the line, with its classes and their unweighted terms."""
        if self.patterns is None:
            return self._paper_lattice(frame, allowed)
        return self.with_pattern_term(*self.lattice_and_features(frame, allowed))

    @torch.no_grad()
    def lattice_and_features(self, frame: LineFrame, allowed: np.ndarray | None = None) -> tuple[Lattice, np.ndarray]:
        """The lattice without its pattern term, and what the pattern classifier sees of it."""
        assert self.log_strokes is not None
        lattice = levelled(self._paper_lattice(frame, allowed))
        facts = ClassFacts(self.log_strokes.cpu().numpy(), self.trigram.unigrams[:, 0])
        return lattice, pattern_features(frame, lattice, self.geometry_of(frame.vertical), facts)

    def with_pattern_term(self, lattice: Lattice, features: np.ndarray) -> Lattice:
        assert self.patterns is not None
        term = np.broadcast_to(self.patterns.log_odds(features)[:, None], lattice.classes.shape)
        return lattice._replace(terms=np.dstack([lattice.terms, term]))

    def _paper_lattice(self, frame: LineFrame, allowed: np.ndarray | None) -> Lattice:
        frame = frame.with_taps_as_points(self.part("character").features.dot_size)
        recognize = partial(self._recognize_in_column if frame.vertical else self._recognize, allowed=allowed)
        return build_lattice(frame, self.cuts, self.geometry_of(frame.vertical), recognize)

    def _recognize(self, patterns: InkBatch, allowed: np.ndarray | None) -> tuple[Tensor, Tensor]:
        inputs = self.part("character").prepare(patterns)
        if allowed is None:
            return self.recognition(inputs)
        return self.recognition(inputs, self._best_among(inputs, allowed))

    def _best_among(self, inputs: Inputs, allowed: np.ndarray) -> Tensor:
        """(patterns, m), best first. Few classes are all scored; many are likely to fill a longer shortlist."""
        character, count = self.part("character"), min(self.settings.candidates, len(allowed))
        asked = torch.from_numpy(allowed).to(self.temperature.device)
        if len(allowed) <= _FEW_CLASSES:
            classes = asked.expand(len(next(iter(inputs.values()))), -1)
            scores = character(inputs, classes)
        else:
            scores, classes = character.ranked(inputs, 5 * count)
            is_allowed = torch.isin(classes, asked)
            scores, classes = scores.masked_fill(~is_allowed, -torch.inf), classes.where(is_allowed, asked[0])
        return classes.gather(1, scores.topk(count).indices)

    def _recognize_in_column(self, patterns: InkBatch, allowed: np.ndarray | None) -> tuple[Tensor, Tensor]:
        """A pattern of few strokes gets further candidates, for the characters that vertical writing turns."""
        scores, classes = self._recognize(patterns, allowed)
        turned = self._turned if allowed is None else np.intersect1d(self._turned, allowed)
        simple = np.flatnonzero(np.diff(patterns.samples) <= _TURNED_STROKES)
        count = min(_TURNED_CANDIDATES, len(turned))
        more_scores = scores.new_full((len(scores), count, scores.shape[2]), _LOWEST_SCORE)
        more_classes = classes[:, :1].repeat(1, count)
        if count and len(simple):
            own_scores, own_classes = self._recognize(lying(patterns.take(simple)), turned)
            more_scores[simple, : own_scores.shape[1]] = own_scores[:, :count]
            more_classes[simple, : own_scores.shape[1]] = own_classes[:, :count]
        return torch.cat([scores, more_scores], 1), torch.cat([classes, more_classes], 1)

    def readings(self, ink: InkBatch, query: LineQuery) -> list[Reading]:
        return self._readings(self.lattice(self.frame(ink, query.vertical), query.allowed), query)

    def _readings(self, lattice: Lattice, query: LineQuery) -> list[Reading]:
        decoded = decoding.decode(lattice, self.path_weights, self.trigram, self.settings.beam, query)
        calibration = np.array(decoding.UNCALIBRATED) if self.calibration is None else self.calibration.cpu().numpy()
        return decoding.readings(lattice, decoded, self.labels, calibration, query.count)

    def read(self, lattice: Lattice, count: int = 1) -> Line:
        """The best path through a lattice, and up to `count` texts that it could be, without spaces."""
        return as_line(self._readings(lattice, LineQuery(count)), count, join_voicing_marks)
