"""`IntegerNetwork` without torch."""

import numpy as np
from pydantic import Field, PositiveInt

from hwr_lightning.core.array_scorer import ArrayScorer, StoredArrays
from hwr_lightning.core.kernels.integer_product import LARGEST_WEIGHT, IntegerMatrix
from hwr_lightning.errors import ModelError
from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.methods.compact import kernels
from hwr_lightning.methods.compact.kernels import SIGNED
from hwr_lightning.settings import Settings


class IntegerNetworkSettings(Settings):
    defaults_from = "model/compact"
    residual_widths: list[PositiveInt] = Field(min_length=1, max_length=64)
    residual_units: PositiveInt


class IntegerNetworkArrays(ArrayScorer):
    settings_type = IntegerNetworkSettings

    def __init__(
        self, classes: int, features: Featurizer, settings: IntegerNetworkSettings, stored: StoredArrays
    ) -> None:
        self.extractor = features.only("direction_maps", DirectionMaps)
        layers = _Layers(stored, self.extractor.channels, self.extractor.size)
        input_step = layers.step
        stages = [layers.stage(number, width) for number, width in enumerate(settings.residual_widths)]
        embedding = layers.convolution("embedding", settings.residual_units, layers.side, 1, 0, SIGNED)
        weight = layers.weight("output", settings.residual_units, classes)
        gains = layers.step * layers.steps("output.weight_steps", classes)
        bias = -SIGNED * weight.sum(0, dtype=np.int32)
        self.network = kernels.Network(np.float32(input_step), stages, embedding, IntegerMatrix.of(weight), bias, gains)

    def prepare(self, ink: InkBatch) -> np.ndarray:
        return self.network.scores(self.extractor(ink))

    def shortlist(self, inputs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        return inputs, np.arange(inputs.shape[1])[None].repeat(len(inputs), 0)

    def of_every_class(self, inputs: np.ndarray, classes: int) -> np.ndarray:
        return inputs

    def score(self, inputs: np.ndarray, classes: np.ndarray) -> np.ndarray:
        return inputs.take(classes, 1)


class _Layers:
    """Reads one layer after another. channels, side, step, zero_point: those of the last layer's output."""

    def __init__(self, stored: StoredArrays, channels: int, side: int) -> None:
        self.stored, self.channels, self.side = stored, channels, side
        self.step, self.zero_point = self.steps("input_step"), kernels.INPUT_ZERO_POINT

    def steps(self, name: str, *shape: int) -> np.ndarray:
        values = self.stored.floats(name, *shape)
        if (values <= 0).any():
            raise ModelError(f"damaged: tensor {name!r} is out of its range")
        return values

    def weight(self, layer: str, *shape: int) -> np.ndarray:
        values = self.stored.exact(f"{layer}.weight", np.int8, *shape)
        if not -LARGEST_WEIGHT <= values.min() <= values.max() <= LARGEST_WEIGHT:
            raise ModelError(f"damaged: tensor '{layer}.weight' is out of its range")
        return values

    def convolution(
        self, layer: str, outputs: int, size: int, stride: int, padding: int, zero_point: int = 0
    ) -> kernels.Convolution:
        weight = self.weight(layer, outputs, self.channels, size, size)
        weight = weight.transpose(2, 3, 1, 0).reshape(-1, outputs)
        bias, step = self.stored.exact(f"{layer}.bias", np.int32, outputs), self.steps(f"{layer}.step")
        gains = self.step * self.steps(f"{layer}.weight_steps", outputs) / step
        self.channels, self.side, self.step = outputs, (self.side + 2 * padding - size) // stride + 1, step
        of_input, self.zero_point = self.zero_point, zero_point
        bias = bias - of_input * weight.sum(0, dtype=np.int32)
        return kernels.Convolution(IntegerMatrix.of(weight), bias, gains, size, stride, padding, of_input, zero_point)

    def stage(self, number: int, width: int) -> kernels.Stage:
        name = f"stages.{number}"
        entry = self.convolution(f"{name}.entry", width, *kernels.stage_shape(number), 1)
        entry_step = self.step
        first = self.convolution(f"{name}.first", width, 3, 1, 1)
        second = self.convolution(f"{name}.second", width, 3, 1, 1, SIGNED)
        second_step, self.step, self.zero_point = self.step, self.steps(f"{name}.step"), 0
        return kernels.Stage(entry, first, second, np.array([entry_step, second_step, self.step], np.float32))
