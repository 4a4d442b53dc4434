"""The residual network of methods/networks, with integer weights and activations."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from hwr_lightning.core.array_scorer import StoredArrays
from hwr_lightning.core.kernels.integer_product import LARGEST_WEIGHT
from hwr_lightning.core.scorer import Inputs, Scorer
from hwr_lightning.errors import ModelError
from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.methods.compact import kernels
from hwr_lightning.methods.compact.arrays import IntegerNetworkArrays, IntegerNetworkSettings
from hwr_lightning.methods.compact.layers import IntegerConvolution, IntegerOutput, IntegerStage, Quantized


class IntegerNetwork(Scorer):
    """It has no parameters: quantization.py fills its buffers from a trained network."""

    kind = "integer_network"
    has_fixed_graph = True
    settings_type = IntegerNetworkSettings
    settings: IntegerNetworkSettings
    input_step: Tensor

    def __init__(self, labels: Sequence[str], features: Featurizer, settings: IntegerNetworkSettings) -> None:
        super().__init__(labels, features, settings)
        maps = features.only("direction_maps", DirectionMaps)
        channels, side, stages = maps.channels, maps.size, []
        for number, width in enumerate(settings.residual_widths):
            stages.append(IntegerStage(channels, width, *kernels.stage_shape(number)))
            channels, side = width, stages[-1].entry.side_after(side)
        self.register_buffer("input_step", torch.ones(()))
        self.stages = nn.Sequential(*stages)
        self.embedding = IntegerConvolution(channels, settings.residual_units, side, 1, 0, kernels.SIGNED)
        self.output = IntegerOutput(settings.residual_units, len(labels))
        self._on_cpu: kernels.Network | None = None

    def check(self) -> None:
        for name, tensor in self.named_buffers():
            is_step = name.endswith(("step", "steps"))
            is_weight = tensor.dtype == torch.int8
            if (is_step and (tensor <= 0).any()) or (is_weight and tensor.int().abs().max() > LARGEST_WEIGHT):
                raise ModelError(f"damaged: tensor {name!r} is out of its range")

    def optimize_for_inference(self) -> None:
        if self.input_step.is_cpu:
            stored = StoredArrays({name: tensor.numpy() for name, tensor in self.named_buffers()})
            self._on_cpu = IntegerNetworkArrays(len(self.labels), self.features, self.settings, stored).network

    def forward(self, inputs: Inputs, candidates: Tensor | None = None) -> Tensor:
        maps = inputs["direction_maps"]
        if self._on_cpu and maps.is_cpu and not torch.compiler.is_compiling():
            scores = torch.from_numpy(self._on_cpu.scores(maps.numpy()))
        else:
            x = Quantized.of(maps.permute(0, 3, 1, 2), self.input_step, kernels.INPUT_ZERO_POINT)
            with torch.autocast("cuda" if maps.is_cuda else "cpu", enabled=False):  # 16 bits cannot hold the sums
                scores = self.output(self.embedding(self.stages(x)))
        return scores if candidates is None else scores.gather(1, candidates)
