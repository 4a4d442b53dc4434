"""What every kind of feature has in common."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.taps import taps_as_dots
from hwr_lightning.plugins import Kinds
from hwr_lightning.settings import Settings

KINDS: Kinds["Extractor"] = Kinds(
    {
        "direction": "features.direction.DirectionFeatures",
        "direction_maps": "features.direction_maps.DirectionMaps",
        "picture": "features.pictures.Picture",
        "signature": "features.signature.SignatureMaps",
        "strip_window": "features.strips.StripWindow",
        "strokes": "features.stroke_maps.StrokeMaps",
        "runs": "features.stroke_runs.StrokeRuns",
        "frames": "features.point_sequences.Frames",
        "pen_points": "features.pen_points.PenPoints",
        "line_points": "features.line_points.LinePoints",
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


class TraceExtractor(Extractor):
    """Features of the pen's trace, in which a tap would count for next to nothing.

    dot_size: of the stroke that stands for a tap, as a fraction of the character. 0 leaves taps as they are.
    """

    dot_size: float = Field(ge=0, le=0.5)

    def trace(self, ink: InkBatch, drop_repeats: bool = True) -> InkBatch:
        """The cleaned ink, with its taps as dots."""
        return taps_as_dots(clean(ink, drop_repeats), self.dot_size)
