"""The four networks of Hu et al. (2016) and a residual one, as settings of one module.

strokes        -> gated convolutions -> trunk_units
direction      -> direction_units                     } joined -> hidden -> one score per class
direction_maps -> residual_widths -> residual_units

NN8 has the direction branch alone. IMDCNN and SSDCNN-8 have the stroke branch, on 1 map and on 28. SSDCNN has both.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import torch
from pydantic import Field, NonNegativeInt, PositiveInt
from torch import Tensor, nn

from hwr_lightning.errors import ConfigError
from hwr_lightning.features.direction import DirectionFeatures
from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.features.stroke_maps import StrokeMaps
from hwr_lightning.layers.convolution import first_layer, gated_convolution
from hwr_lightning.layers.residual import ResidualTrunk
from hwr_lightning.models.scorer import Inputs, Scorer
from hwr_lightning.settings import Settings

_BRANCHES = ("strokes", "direction", "direction_maps")
Widths = Annotated[list[PositiveInt], Field(max_length=64)]


class NetworkSettings(Settings):
    """The first `pools` convolutions are pooled. Each list gives the width of one layer after another."""

    convolutions: Widths = Field([100, 100, 100, 200], min_length=1)
    first_kernel: PositiveInt = 3
    kernel: PositiveInt = 2
    pools: NonNegativeInt = 4
    trunk_units: Widths = Field(default_factory=list)
    direction_units: Widths = Field(default_factory=list)
    residual_widths: Widths = Field([64, 128], min_length=1)
    residual_units: PositiveInt = 320
    hidden: Widths = Field(default_factory=list)
    batch_norm: bool = False


class Trunk(nn.Module):
    """Packed stroke maps in, one vector of `size` values out."""

    def __init__(self, maps: StrokeMaps, settings: NetworkSettings) -> None:
        super().__init__()
        self.pools, self.layers, side = settings.pools, nn.ModuleList(), maps.size
        for depth, (inputs, outputs) in enumerate(pairwise([maps.maps, *settings.convolutions])):
            kernel = settings.kernel if depth else settings.first_kernel
            side = (side - kernel + 1) // (2 if depth < self.pools else 1)
            if side < 1:
                raise ConfigError(
                    f"model.convolutions: layer {depth + 1} leaves nothing of a {maps.size}-pixel map; "
                    "lower model.pools or raise features.strokes.size"
                )
            self.layers.append(nn.Conv2d(inputs, outputs, kernel))
        self.size = settings.convolutions[-1] * side * side

    def forward(self, x: Tensor) -> Tensor:
        for depth, layer in enumerate(self.layers):
            x = (gated_convolution if depth else first_layer)(x, layer.weight, layer.bias, depth < self.pools)  # type: ignore[arg-type]
        return x.flatten(1)


def _sigmoid_layers(widths: Sequence[int], batch_norm: bool) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        normalise = [nn.BatchNorm1d(outputs)] if batch_norm else []
        layers += [nn.Linear(inputs, outputs, bias=not batch_norm), *normalise, nn.Sigmoid()]
    return nn.Sequential(*layers)


class Network(Scorer):
    """It has a branch for each kind of features that it is given."""

    kind = "network"
    has_fixed_graph = True
    settings_type = NetworkSettings
    settings: NetworkSettings

    def __init__(self, labels: Sequence[str], features: Featurizer, settings: NetworkSettings) -> None:
        super().__init__(labels, features, settings)
        features.expect(*([kind for kind in _BRANCHES if kind in features.extractors] or ["direction"]))
        self.trunk: Trunk | None = None
        branches: dict[str, nn.Module] = {}
        width = 0
        if isinstance(maps := features.extractors.get("strokes"), StrokeMaps):
            self.trunk = Trunk(maps, settings)
            branches["strokes"] = _sigmoid_layers([self.trunk.size, *settings.trunk_units], settings.batch_norm)
            width += [self.trunk.size, *settings.trunk_units][-1]
        if isinstance(direction := features.extractors.get("direction"), DirectionFeatures):
            widths = [direction.size, *settings.direction_units]
            branches["direction"] = _sigmoid_layers(widths, settings.batch_norm)
            width += widths[-1]
        if isinstance(planes := features.extractors.get("direction_maps"), DirectionMaps):
            shape = planes.channels, planes.size, settings.residual_widths, settings.residual_units
            branches["direction_maps"] = ResidualTrunk(*shape)
            width += settings.residual_units
        self.branches = nn.ModuleDict(branches)
        widths = [width, *settings.hidden]
        self.hidden = _sigmoid_layers(widths, settings.batch_norm)
        if settings.batch_norm:  # sigmoids are all positive and vary little, which thousands of classes learn slowly
            self.hidden.append(nn.BatchNorm1d(widths[-1], affine=False))
        self.output = nn.Linear(widths[-1], len(labels), bias=False)

    def embed(self, inputs: Inputs) -> Tensor:
        """(batch, width): what the output layer sees."""
        if self.trunk is not None:
            inputs = {**inputs, "strokes": self.trunk(inputs["strokes"])}
        return self.hidden(torch.cat([branch(inputs[kind]) for kind, branch in self.branches.items()], 1))

    def forward(self, inputs: Inputs, candidates: Tensor | None = None) -> Tensor:
        scores = self.output(self.embed(inputs)).float()
        return scores if candidates is None else scores.gather(1, candidates)
