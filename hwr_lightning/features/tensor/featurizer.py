"""A model's named features, from ink that is already on its device."""

from collections.abc import Callable
from typing import Any

from torch import Tensor

from hwr_lightning.features.direction import DirectionFeatures
from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.features.extractor import Extractor
from hwr_lightning.features.strips import StripWindow
from hwr_lightning.features.stroke_maps import StrokeMaps
from hwr_lightning.features.tensor.direction import direction_features
from hwr_lightning.features.tensor.ink import TensorInk
from hwr_lightning.features.tensor.maps import direction_maps, strip_window, stroke_maps

_FORMS: dict[type[Extractor], Callable[[Any, TensorInk], Tensor]] = {
    DirectionFeatures: direction_features,
    DirectionMaps: direction_maps,
    StrokeMaps: stroke_maps,
    StripWindow: strip_window,
}


def has_tensor_form(extractor: Extractor) -> bool:
    """A subclass of a built-in extractor has none, because it may compute something else."""
    return type(extractor) in _FORMS


def extract(extractor: Extractor, ink: TensorInk) -> Tensor:
    """What `extractor(ink)` gives."""
    return _FORMS[type(extractor)](extractor, ink)
