"""A model's named features, and the fixed table of feature kinds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import numpy as np

from hwr_lightning.errors import ConfigError
from hwr_lightning.features.direction import DirectionFeatures
from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.features.extractor import Extractor
from hwr_lightning.features.point_sequences import FeaturePoints, Frames
from hwr_lightning.features.stroke_maps import StrokeMaps
from hwr_lightning.features.stroke_runs import StrokeRuns
from hwr_lightning.ink.batch import InkBatch

Kind = TypeVar("Kind", bound=Extractor)
KINDS: dict[str, type[Extractor]] = {
    "direction": DirectionFeatures,
    "direction_maps": DirectionMaps,
    "strokes": StrokeMaps,
    "runs": StrokeRuns,
    "frames": Frames,
    "points": FeaturePoints,
}


@dataclass(frozen=True)
class Featurizer:
    """Turns ink into a model's inputs, by kind. It holds no weights, so loader workers can have a copy."""

    extractors: Mapping[str, Extractor]
    parts: Mapping[str, "Featurizer"] = field(default_factory=dict)  # their inputs are named "part/kind"

    @classmethod
    def parse(cls, settings: Mapping[str, Any]) -> Self:
        """From {kind: its settings}, as in the `features` config group."""
        for kind in settings.keys() - KINDS.keys():
            raise ConfigError(f"features.{kind}: no such features; there are {', '.join(KINDS)}")
        return cls({kind: KINDS[kind].parse(values, f"features.{kind}") for kind, values in settings.items()})

    def describe(self) -> dict[str, Any]:
        """What `parse` takes."""
        return {kind: extractor.model_dump() for kind, extractor in self.extractors.items()}

    def expect(self, *kinds: str) -> None:
        """Refuse features other than exactly these."""
        if set(kinds) != set(self.extractors):
            given = ", ".join(self.extractors) or "none"
            raise ConfigError(f"features: this model reads {' and '.join(kinds)} features, but is given {given}")

    def only(self, kind: str, extractor_type: type[Kind]) -> Kind:
        """The extractor of a model that reads just this kind."""
        self.expect(kind)
        extractor = self.extractors[kind]
        assert isinstance(extractor, extractor_type)
        return extractor

    def __call__(self, ink: InkBatch) -> dict[str, np.ndarray]:
        inputs = {kind: extractor(ink) for kind, extractor in self.extractors.items()}
        for name, part in self.parts.items():
            inputs |= {f"{name}/{kind}": values for kind, values in part(ink).items()}
        return inputs
