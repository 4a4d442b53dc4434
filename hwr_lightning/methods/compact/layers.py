"""Layers with 8-bit weights and activations (Jacob et al. 2018).

Each has three forms that give the same numbers: numba kernels on the CPU, ONNX's integer operators in an export, and
torch elsewhere. torch has no integer convolution for every device, so it holds the whole numbers in float32.
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from hwr_lightning.methods.compact.kernels import SIGNED


class Quantized(NamedTuple):
    """A value is `step` times a level. levels: (batch, channels, rows, columns), from -zero_point to 255 - zero_point.

    While exporting they are uint8, with the zero point added, as ONNX has them.
    """

    levels: Tensor
    step: Tensor
    zero_point: int

    @classmethod
    def of(cls, values: Tensor, step: Tensor, zero_point: int) -> "Quantized":
        if torch.compiler.is_exporting():
            return cls(_onnx("QuantizeLinear", [values, step, _uint8(zero_point)], values.shape), step, zero_point)
        return cls(_rounded(values / step, zero_point), step, zero_point)

    def values(self) -> Tensor:
        if torch.compiler.is_exporting():
            inputs = [self.levels, self.step, _uint8(self.zero_point)]
            return _onnx("DequantizeLinear", inputs, self.levels.shape, torch.float32)
        return self.levels * self.step


class IntegerConvolution(nn.Module):
    """weight: in units of `weight_steps`, one for each output. bias: in units of that times the input's step."""

    weight: Tensor
    weight_steps: Tensor
    bias: Tensor
    step: Tensor

    def __init__(self, inputs: int, outputs: int, size: int, stride: int, padding: int, zero_point: int = 0) -> None:
        super().__init__()
        self.size, self.stride, self.padding, self.zero_point = size, stride, padding, zero_point
        self.register_buffer("weight", torch.zeros(outputs, inputs, size, size, dtype=torch.int8))
        self.register_buffer("weight_steps", torch.ones(outputs))
        self.register_buffer("bias", torch.zeros(outputs, dtype=torch.int32))
        self.register_buffer("step", torch.ones(()))

    def side_after(self, side: int) -> int:
        return (side + 2 * self.padding - self.size) // self.stride + 1

    def forward(self, x: Quantized) -> Quantized:
        if torch.compiler.is_exporting():
            return Quantized(self._as_onnx(x), self.step, self.zero_point)
        sums = functional.conv2d(x.levels, self.weight.float(), None, self.stride, self.padding).round()
        gains = x.step * self.weight_steps / self.step  # from a sum of products to the output's levels
        levels = (sums + self.bias[:, None, None]) * gains[:, None, None]
        return Quantized(_rounded(levels, self.zero_point), self.step, self.zero_point)

    def _as_onnx(self, x: Quantized) -> Tensor:
        no_offset = torch.zeros((), dtype=torch.int8)
        inputs = [x.levels, x.step, _uint8(x.zero_point), self.weight, self.weight_steps, no_offset]
        inputs += [self.step, _uint8(self.zero_point), self.bias]
        side = self.side_after(x.levels.shape[2])
        shape = (x.levels.shape[0], len(self.weight), side, side)
        return _onnx("QLinearConv", inputs, shape, strides=[self.stride] * 2, pads=[self.padding] * 4)


class IntegerStage(nn.Module):
    """A strided convolution and a residual block."""

    step: Tensor

    def __init__(self, inputs: int, width: int, size: int, stride: int) -> None:
        super().__init__()
        self.entry = IntegerConvolution(inputs, width, size, stride, 1)
        self.first = IntegerConvolution(width, width, 3, 1, 1)
        self.second = IntegerConvolution(width, width, 3, 1, 1, SIGNED)
        self.register_buffer("step", torch.ones(()))

    def forward(self, x: Quantized) -> Quantized:
        x = self.entry(x)
        return Quantized.of(x.values() + self.second(self.first(x)).values(), self.step, 0)


class IntegerOutput(nn.Module):
    """The last layer. Its sums are scaled to float32 scores, and not rounded again."""

    weight: Tensor
    weight_steps: Tensor

    def __init__(self, inputs: int, classes: int) -> None:
        super().__init__()
        self.register_buffer("weight", torch.zeros(inputs, classes, dtype=torch.int8))
        self.register_buffer("weight_steps", torch.ones(classes))

    def forward(self, x: Quantized) -> Tensor:
        levels = x.levels.flatten(1)
        if torch.compiler.is_exporting():
            shape = (levels.shape[0], self.weight.shape[1])
            sums = _onnx("MatMulInteger", [levels, self.weight, _uint8(x.zero_point)], shape, torch.int32).float()
        else:
            sums = levels @ self.weight.float()
        return sums * (x.step * self.weight_steps)


def _rounded(levels: Tensor, zero_point: int) -> Tensor:
    return levels.round().clamp(-zero_point, 255 - zero_point)


def _uint8(value: int) -> Tensor:
    return torch.tensor(value, dtype=torch.uint8)


def _onnx(
    operator: str, inputs: list[Tensor], shape: tuple[int, ...], dtype: torch.dtype = torch.uint8, **settings: list[int]
) -> Tensor:
    return torch.onnx.ops.symbolic(operator, inputs, dict(settings), dtype=dtype, shape=shape)
