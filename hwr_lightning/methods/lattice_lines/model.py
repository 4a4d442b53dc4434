"""A character model, with all that it needs to read a line."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import torch
from pydantic import AliasChoices, Field, NonNegativeInt
from torch import Tensor, nn

from hwr_lightning.core.line import Alternative, Line, LineCharacter
from hwr_lightning.core.scorer import Inputs, Scorer, inputs_of
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.language.ngram import Trigram
from hwr_lightning.methods.combiner import Combiner
from hwr_lightning.methods.lattice_lines import geometry, search
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.search import Lattice, PathWeights
from hwr_lightning.methods.lattice_lines.segmentation import CutClassifier, may_cut, off_stroke_features
from hwr_lightning.settings import Settings

_MOST_SEGMENTS = 12  # in one pattern
_WIDEST_PATTERN = 1.7  # in character heights, unless it is a single segment
_SURELY_NO_CUT = -6.0  # log-odds
_FARTHEST_BEHIND = 30.0  # a pattern's best score, in log-odds
_PATTERNS_AT_ONCE = 512
_VOICING_MARKS = {"゛": "\u3099", "゜": "\u309a"}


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


def _voiced(characters: list[LineCharacter]) -> list[LineCharacter]:
    """A voicing mark that was written apart belongs to the kana before it: か and ゛ are が."""
    joined: list[LineCharacter] = []
    for character in characters:
        if joined and character.label in _VOICING_MARKS:
            kana = joined[-1]
            if len(label := unicodedata.normalize("NFC", kana.label + _VOICING_MARKS[character.label])) == 1:
                joined[-1] = LineCharacter(
                    label, kana.strokes + character.strokes, kana.confidence * character.confidence
                )
                continue
        joined.append(character)
    return joined


def spans_of(frame: LineFrame, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs of segments that could be one character, (patterns, 2), and their measures."""
    stops = np.arange(1, len(bounds)).repeat(_MOST_SEGMENTS)
    spans = np.column_stack([stops - np.tile(np.arange(1, _MOST_SEGMENTS + 1), len(bounds) - 1), stops])
    spans = spans[spans[:, 0] >= 0]
    spans = spans[(np.diff(bounds[spans])[:, 0] <= 64) | (np.diff(spans)[:, 0] == 1)]
    pieces = np.array_split(bounds[spans], -(-len(spans) // _PATTERNS_AT_ONCE))
    measures = np.concatenate([geometry.measure(frame, piece) for piece in pieces])
    fits = (measures[:, geometry.WIDTH] <= _WIDEST_PATTERN) | (np.diff(spans)[:, 0] == 1)
    return spans[fits], measures[fits]


class LineModel(Scorer):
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
        sizes, count = settings.sizes, len(self.recognisers)
        self.cuts, self.geometry = CutClassifier(sizes.vectors), geometry.Geometry(len(labels))
        self.weights = nn.Parameter(torch.zeros(len(search.TERMS) + count + 4, 2))
        self.register_buffer("score_offsets", torch.zeros(count))
        shapes = ((len(labels) + 1, 2), (sizes.bigrams,), (sizes.bigrams, 2), (sizes.trigrams,), (sizes.trigrams,))
        for name, shape in zip(Trigram._fields, shapes, strict=True):
            self.register_buffer(name, torch.zeros(shape, dtype=torch.long if name.endswith("keys") else torch.float32))

    @property
    def recognisers(self) -> list[str]:
        """The names of the recognition terms: one for Eq. 2, and one for each member for Eq. 3."""
        return list(self.part("character").parts) if self.settings.criterion == "members" else ["recognition"]

    @property
    def trigram(self) -> Trigram:
        return Trigram(*(self.get_buffer(name).cpu().numpy() for name in Trigram._fields))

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
        character, scores = self.part("character"), None
        if classes is None:
            scores, classes = character.ranked(inputs, self.settings.candidates)
        if self.settings.criterion == "members":
            members = {name: character.part(name) for name in self.recognisers}
            columns = torch.stack(
                [m(inputs_of(name, inputs), classes) / m.temperature for name, m in members.items()], -1
            )
        else:
            columns = ((character(inputs, classes) if scores is None else scores) / character.temperature)[..., None]
        columns = (columns.float() - self.score_offsets).clamp_min(-10 * _FARTHEST_BEHIND)
        return columns.maximum(columns.amax(1, keepdim=True) - _FARTHEST_BEHIND), classes

    @torch.no_grad()
    def lattice(self, frame: LineFrame) -> Lattice:
        """All patterns are scored in one batch, or in a few if the line is very long."""
        device, features, character = self.temperature.device, off_stroke_features(frame), self.part("character")
        lifts = np.flatnonzero(may_cut(features))
        odds = self.cuts(torch.from_numpy(features[lifts]).to(device)).cpu().double().numpy()
        bounds, odds = np.r_[0, lifts[odds > _SURELY_NO_CUT] + 1, len(frame)], odds[odds > _SURELY_NO_CUT]
        spans, measures = spans_of(frame, bounds)
        cut, uncut = np.r_[0, -np.logaddexp(0, -odds)], np.r_[0, 0, -np.logaddexp(0, odds).cumsum()]
        pieces = np.array_split(bounds[spans], -(-len(spans) // _PATTERNS_AT_ONCE))
        scores, classes = map(
            torch.cat, zip(*(self.recognition(character.prepare(frame.pieces(piece))) for piece in pieces), strict=True)
        )
        measured = torch.from_numpy(measures).float().to(device)
        terms = torch.cat([self.geometry.terms(measured, classes), scores], -1)
        cuts = np.column_stack([cut[spans[:, 0]], uncut[spans[:, 1]] - uncut[spans[:, 0] + 1]])
        arrays = (
            values.cpu().numpy()
            for values in (classes, terms.double(), self.geometry.edges(measured, classes).double())
        )
        return Lattice(bounds, spans, *arrays, cuts)  # type: ignore[call-arg]

    def read(self, lattice: Lattice, count: int = 1) -> Line:
        """The best path, and up to `count` texts: other survivors of the beam, and changes of one character."""
        trigram, scores = self.trigram, search.weigh(lattice, self.path_weights)
        paths = search.best_paths(lattice, scores, trigram, self.settings.beam, self.settings.beam)
        steps = paths[0].steps
        changes = search.substitutions(np.array(steps), lattice.classes, lattice.edges, scores, trigram).clip(max=0)
        characters = [
            LineCharacter(
                self.labels[lattice.classes[p, j]],
                list(range(*lattice.bounds[lattice.spans[p]])),
                float(1 / np.exp(row).sum()),
            )
            for (p, j), row in zip(steps, changes, strict=True)
        ]
        options = [(path.steps, path.score - paths[0].score) for path in paths]
        for flat in (-changes).argsort(axis=None, kind="stable")[: len(steps) + count].tolist():
            i, j = divmod(flat, changes.shape[1])
            if j != steps[i][1]:
                options.append(([*steps[:i], (steps[i][0], j), *steps[i + 1 :]], changes[i, j]))
        texts: dict[str, float] = {}
        for option, score in sorted(options, key=lambda option: -option[1]):
            if len(texts) < count:
                spelt = [LineCharacter(self.labels[lattice.classes[step]], [], 1.0) for step in option]
                texts.setdefault("".join(character.label for character in _voiced(spelt)), float(np.exp(score)))
        characters = _voiced(characters)
        return Line(
            next(iter(texts)), characters, [Alternative(t, odds / sum(texts.values())) for t, odds in texts.items()]
        )


def line_model(model: Scorer) -> LineModel:
    """The model, if it reads lines."""
    if not isinstance(model, LineModel):
        raise ModelError(f"a model of kind {model.kind} reads no lines; train one with experiment=text_lines")
    return model
