"""What every kind of feature has in common."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.plugins import Kinds
from hwr_lightning.settings import Settings

KINDS: Kinds["Extractor"] = Kinds(
    {
        "direction": "features.direction.DirectionFeatures",
        "direction_maps": "features.direction_maps.DirectionMaps",
        "strip_window": "features.strips.StripWindow",
        "strokes": "features.stroke_maps.StrokeMaps",
        "runs": "features.stroke_runs.StrokeRuns",
        "frames": "features.point_sequences.Frames",
        "points": "features.point_sequences.FeaturePoints",
    }
)


class Extractor(Settings):
    """Settings that can be applied to ink. They are stored in the model file, so recognition repeats them.

    A subclass that sets `kind` is registered under that name. If it is a sequence, the second axis of its result is
    as long as the batch's longest sample, and shorter samples are padded with rows of zeros.
    """

    kind: ClassVar[str]
    is_sequence: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "kind" in vars(cls):
            KINDS.register(cls.kind, cls)

    @abstractmethod
    def __call__(self, ink: InkBatch) -> np.ndarray:
        """Features of raw ink, with one row per sample."""
