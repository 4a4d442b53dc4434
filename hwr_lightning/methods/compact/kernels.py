"""The integer network on the CPU. Nothing here needs torch.

Activations are bytes, as (samples, rows, columns, channels): a whole number of steps, plus the layer's zero point.
"""

from typing import NamedTuple

import numpy as np

from hwr_lightning.core.kernels.integer_product import QUAD, IntegerMatrix, product
from hwr_lightning.kernel import exact_kernel, kernel

INPUT_ZERO_POINT = 48  # only the pen's moves in the air are ever negative, and they are faint
SIGNED = 128  # the zero point of values that may be negative. After a ReLU it is 0, so that clamping is the ReLU.
_SAMPLES_AT_ONCE = 8  # more would leave the processor's cache


def stage_shape(number: int) -> tuple[int, int]:
    """(size, stride) of the convolution that begins a stage."""
    return (3, 2) if number else (5, 3)


class Convolution(NamedTuple):
    """weight: (size · size · channels, outputs). bias: less what the input's zero point adds to the sums."""

    weight: IntegerMatrix
    bias: np.ndarray
    gains: np.ndarray
    size: int
    stride: int
    padding: int
    input_zero_point: int
    zero_point: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        shape = self.size, self.stride, self.padding
        return _convolve(x, self.weight.panels, self.bias, self.gains, *shape, self.input_zero_point, self.zero_point)


class Stage(NamedTuple):
    """steps: those of the entry's output, of the second convolution's, and of their sum."""

    entry: Convolution
    first: Convolution
    second: Convolution
    steps: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        x = self.entry(x)
        return _rectified_sum(x, self.second(self.first(x)), self.steps)


class Network(NamedTuple):
    """output_bias: takes out the embedding's zero point. output_gains: from each class's sum to its score."""

    input_step: np.float32
    stages: list[Stage]
    embedding: Convolution
    output_weight: IntegerMatrix
    output_bias: np.ndarray
    output_gains: np.ndarray

    def scores(self, maps: np.ndarray) -> np.ndarray:
        """(samples, classes) for direction maps."""
        chunks = [maps[start : start + _SAMPLES_AT_ONCE] for start in range(0, len(maps), _SAMPLES_AT_ONCE)]
        embedded = self.embedding(np.concatenate(list(map(self._trunk, chunks))))
        sums = product(windows(embedded, 1, 1, 0, 0).reshape(len(maps), -1), self.output_weight.panels)
        return _scaled(sums, self.output_bias, self.output_gains)

    def _trunk(self, maps: np.ndarray) -> np.ndarray:
        x = quantize(np.ascontiguousarray(maps), self.input_step, INPUT_ZERO_POINT)
        for stage in self.stages:
            x = stage(x)
        return x


@kernel
def windows(x: np.ndarray, size: int, stride: int, padding: int, zero_point: int) -> np.ndarray:
    """(samples, rows, columns, size · size · channels and their padding): what each output pixel sees."""
    samples, side, _, channels = x.shape
    out_side, length = (side + 2 * padding - size) // stride + 1, size * size * channels
    out = np.full((samples, out_side, out_side, length + -length % QUAD), zero_point, np.uint8)
    lines = x.reshape(samples, side, side * channels)
    for sample in range(samples):
        for y in range(out_side):
            for z in range(out_side):
                top, left = y * stride - padding, z * stride - padding
                first, last = max(left, 0), min(left + size, side)
                for row in range(max(top, 0), min(top + size, side)):
                    source, target = first * channels, ((row - top) * size + first - left) * channels
                    for j in range((last - first) * channels):
                        out[sample, y, z, np.uint64(target + j)] = lines[sample, row, np.uint64(source + j)]
    return out


@exact_kernel
def requantize(sums: np.ndarray, bias: np.ndarray, gains: np.ndarray, zero_point: int) -> np.ndarray:
    """(rows, outputs): round((sums + bias) · gains) + zero_point, held within a byte."""
    out = np.empty((len(sums), len(bias)), np.uint8)
    for row in range(len(sums)):
        for channel in range(len(bias)):
            total = np.float32(np.int32(sums[row, channel] + bias[channel]))
            out[row, channel] = _byte(total * gains[channel], zero_point)
    return out


@exact_kernel
def _convolve(
    x: np.ndarray,
    panels: np.ndarray,
    bias: np.ndarray,
    gains: np.ndarray,
    size: int,
    stride: int,
    padding: int,
    input_zero_point: int,
    zero_point: int,
) -> np.ndarray:
    seen = windows(x, size, stride, padding, input_zero_point)
    samples, side, _, length = seen.shape
    sums = product(seen.reshape(-1, length), panels)
    return requantize(sums, bias, gains, zero_point).reshape(samples, side, side, len(bias))


@exact_kernel
def _scaled(sums: np.ndarray, bias: np.ndarray, gains: np.ndarray) -> np.ndarray:
    out = np.empty((len(sums), len(bias)), np.float32)
    for row in range(len(sums)):
        for channel in range(len(bias)):
            out[row, channel] = np.float32(np.int32(sums[row, channel] + bias[channel])) * gains[channel]
    return out


@exact_kernel
def quantize(values: np.ndarray, step: np.float32, zero_point: int) -> np.ndarray:
    """round(values / step), held as by `requantize`."""
    flat = values.reshape(-1)
    out = np.empty(len(flat), np.uint8)
    for j in range(len(flat)):
        out[j] = _byte(flat[j] / step, zero_point)
    return out.reshape(values.shape)


@exact_kernel
def _rectified_sum(a: np.ndarray, signed: np.ndarray, steps: np.ndarray) -> np.ndarray:
    first, second = a.reshape(-1), signed.reshape(-1)
    out, (first_step, second_step, step) = np.empty(len(first), np.uint8), (steps[0], steps[1], steps[2])
    for j in range(len(out)):
        total = np.float32(first[j]) * first_step + (np.float32(second[j]) - np.float32(SIGNED)) * second_step
        out[j] = _byte(total / step, 0)
    return out.reshape(a.shape)


@exact_kernel
def _byte(level: np.float32, zero_point: int) -> np.uint8:
    low, high = np.float32(-zero_point), np.float32(255 - zero_point)
    level = level if level > low else low
    return np.uint8(np.int32(np.rint(level if level < high else high) - low))
