"""A model of crf_lines, whose lattice also has the scores of a picture recogniser."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from pydantic import PositiveInt
from torch import Tensor

from hwr_lightning.core.scorer import Inputs, Scorer
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.features.pictures import Picture
from hwr_lightning.methods.crf_lines.arrays import CrfSettings
from hwr_lightning.methods.crf_lines.fusion.image_model import ImageModel
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_runtime.numeric import row_log_sum_exp
from hwr_runtime.segments.features import SCRIPT, SCRIPTS
from hwr_runtime.segments.frame import Frame
from hwr_runtime.segments.lattice import LOWEST, Lattice
from hwr_runtime.segments.reader import SegmentReader

TERMS = ("ink", "picture of a kanji", "picture of another class", "character")  # a path's score weighs these
SITUATIONS = ("row", "column", "alone")  # each has weights of its own


class FusionSettings(CrfSettings):
    """Training sets all: the ink model's own settings, and the picture model's characters and size in bytes."""

    alphabet: list[str]
    image_bytes: PositiveInt


class FusedLattice(Lattice):
    """The ink model's segments, with both members' opinions. Both therefore propose each segment's classes."""

    def __init__(self, ink: Lattice, picture: np.ndarray, is_kanji: np.ndarray, weights: np.ndarray) -> None:
        vars(self).update(vars(ink))
        self.ink, self.picture, self.is_kanji, self.weights = ink, picture, is_kanji, weights
        shapes = weights[0] * ink.shapes + np.where(is_kanji, *weights[1:3]).astype(np.float32) * picture
        self.shapes = np.maximum(shapes - row_log_sum_exp(shapes)[:, None], LOWEST)

    def terms(self, classes: np.ndarray) -> np.ndarray:
        """(segments, m, TERMS)."""
        picture, is_kanji = np.take_along_axis(self.picture, classes, 1), self.is_kanji[classes]
        return np.dstack([self.ink.scores(classes), picture * is_kanji, picture * ~is_kanji, np.ones(classes.shape)])

    def scores(self, classes: np.ndarray) -> np.ndarray:
        return self.terms(classes) @ self.weights


class FusedReader(SegmentReader):
    """Overlaid characters make no picture, so the ink model reads them alone."""

    def __init__(self, ink: SegmentReader, model: "FusionModel") -> None:
        vars(self).update(vars(ink))
        self._image, self._is_kanji = model.image, model.is_kanji.numpy(force=True)
        self.weights = dict(zip(SITUATIONS, model.weights.numpy(force=True), strict=True))

    def lattice(self, frame: Frame) -> Lattice:
        ink = super().lattice(frame)
        if frame.layout == "overlaid":
            return ink
        return FusedLattice(ink, self._image.of_segments(frame, ink.spans), self._is_kanji, self.weights[frame.layout])


class FusionModel(CrfLineModel):
    """weights: (SITUATIONS, TERMS). image_network: the bytes of the picture model's ONNX file."""

    kind = "fusion"
    settings_type = FusionSettings
    settings: FusionSettings
    has_fixed_graph = False
    weights: Tensor
    image_network: Tensor

    def __init__(
        self,
        labels: Sequence[str],
        features: Featurizer,
        settings: FusionSettings,
        parts: Mapping[str, Scorer] | None = None,
    ) -> None:
        super().__init__(labels, features, settings, parts)
        self.picture = features.only("picture", Picture)
        self.features = Featurizer(features.extractors, {"character": self.part("character").features})
        self.register_buffer("weights", torch.zeros(len(SITUATIONS), len(TERMS)))
        self.register_buffer("image_network", torch.zeros(settings.image_bytes, dtype=torch.uint8))

    @cached_property
    def image(self) -> ImageModel:
        network = self.image_network.numpy(force=True).tobytes()
        return ImageModel(network, self.settings.alphabet, self.labels, self.picture.size)

    def __getstate__(self) -> dict[str, Any]:
        """ONNX Runtime's session cannot be copied, so a copy opens its own."""
        return {name: value for name, value in super().__getstate__().items() if name != "image"}

    @property
    def is_kanji(self) -> Tensor:
        return self.get_buffer("class_facts")[:, SCRIPT] == SCRIPTS.index("kanji")

    def terms(self, inputs: Inputs) -> Tensor:
        """(samples, classes, TERMS) of single characters. Each member's best class has the ink's best logit, and 0."""
        character = self.part("character")
        logits = super().forward(inputs) / character.temperature
        ink = logits.maximum(logits.amax(1, keepdim=True) + LOWEST)
        picture = ink.new_tensor(np.array(list(map(self.image.of_character, inputs["picture"].numpy(force=True)))))
        return torch.stack([ink, picture * self.is_kanji, picture * ~self.is_kanji, torch.zeros_like(ink)], 2)

    def forward(self, inputs: Inputs, candidates: Tensor | None = None) -> Tensor:
        scores = self.terms(inputs) @ self.weights[SITUATIONS.index("alone")]
        return scores if candidates is None else scores.gather(1, candidates)

    shortlist = Scorer.shortlist

    def reader(self) -> FusedReader:
        return FusedReader(super().reader(), self)
