"""The integer network on the CPU. Nothing here needs torch.

Activations are whole numbers of steps, in int16, as (samples, rows, columns, channels).
"""

from typing import NamedTuple

import numpy as np

from hwr_lightning.kernel import exact_kernel, inline, kernel

# Two products then fit in 16 bits. ONNX Runtime also adds them in 16 bits on many processors, and would saturate.
LARGEST_WEIGHT = 63
INPUT_ZERO_POINT = 48  # only the pen's moves in the air are ever negative, and they are faint


def stage_shape(number: int) -> tuple[int, int]:
    """(size, stride) of the convolution that begins a stage."""
    return (3, 2) if number else (5, 3)


class Convolution(NamedTuple):
    """weight: see `convolve`. bias, gains, zero_point: see `requantize`."""

    weight: np.ndarray
    bias: np.ndarray
    gains: np.ndarray
    size: int
    stride: int
    padding: int
    zero_point: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        sums = convolve(x, self.weight, self.size, self.stride, self.padding)
        return requantize(sums, self.bias, self.gains, self.zero_point)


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
    """output_weight: (units, classes). output_gains: from each class's sum to its score."""

    input_step: np.float32
    stages: list[Stage]
    embedding: Convolution
    output_weight: np.ndarray
    output_gains: np.ndarray

    def scores(self, maps: np.ndarray) -> np.ndarray:
        """(samples, classes) for direction maps."""
        x = quantize(np.ascontiguousarray(maps), self.input_step, INPUT_ZERO_POINT)
        for stage in self.stages:
            x = stage(x)
        sums = convolve(self.embedding(x), self.output_weight, 1, 1, 0)
        return sums[:, 0, 0].astype(np.float32) * self.output_gains


@kernel
def convolve(x: np.ndarray, weight: np.ndarray, size: int, stride: int, padding: int) -> np.ndarray:
    """The int32 sums of a convolution. weight: int8 (size · size · channels, outputs).

    Most activations are zero, so each window is reduced to a list of the others.
    """
    samples, side, _, channels = x.shape
    out_side, outputs = (side + 2 * padding - size) // stride + 1, weight.shape[1]
    sums = np.zeros((samples, out_side, out_side, outputs), np.int32)
    values, rows = np.zeros(len(weight) + 4, np.int16), np.zeros(len(weight) + 4, np.uint32)
    for sample in range(samples):
        starts, active, levels = _active_channels(x[sample])
        for y in range(out_side):
            for z in range(out_side):
                top, left, count = y * stride - padding, z * stride - padding, 0
                for row in range(max(top, 0), min(top + size, side)):
                    first = np.uint64(starts[row, max(left, 0)])
                    length = starts[row, min(left + size, side)] - starts[row, max(left, 0)]
                    shift = ((row - top) * size - left) * channels
                    for j in range(length):
                        values[np.uint64(count + j)] = levels[first + np.uint64(j)]
                        rows[np.uint64(count + j)] = active[first + np.uint64(j)] + shift
                    count += length
                values[count : count + 4] = 0
                _add_rows(sums[sample, y, z], weight, values, rows, count)
    return sums


@kernel
def _active_channels(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values that are not zero, as (where each pixel's start, their places in their row of pixels, the values)."""
    side, _, channels = x.shape
    starts = np.empty((side, side + 1), np.int64)
    active, levels, count = np.empty(x.size + 1, np.int32), np.empty(x.size + 1, np.int16), np.uint64(0)
    for row in range(side):
        for column in range(side):
            starts[row, column] = count
            for channel in range(channels):
                active[count], levels[count] = column * channels + channel, x[row, column, channel]
                count += np.uint64(x[row, column, channel] != 0)
        starts[row, side] = count
    return starts, active, levels


@inline
def _add_rows(sums: np.ndarray, weight: np.ndarray, values: np.ndarray, rows: np.ndarray, count: int) -> None:
    """Add values[j] · weight[rows[j]], four at a time. The casts keep numba from widening to 64 bits."""
    for j in range(0, count, 4):
        p, q, r, s = values[j], values[j + 1], values[j + 2], values[j + 3]
        a, b, c, d = rows[j], rows[j + 1], rows[j + 2], rows[j + 3]
        for output in range(len(sums)):
            first_pair = np.int16(p * weight[a, output] + q * weight[b, output])
            second_pair = np.int16(r * weight[c, output] + s * weight[d, output])
            sums[output] = np.int32(sums[output] + first_pair + second_pair)


@exact_kernel
def requantize(sums: np.ndarray, bias: np.ndarray, gains: np.ndarray, zero_point: int) -> np.ndarray:
    """round((sums + bias) · gains), held within the 256 levels of which `zero_point` are below zero."""
    rows = sums.reshape(-1, len(bias))
    out = np.empty(rows.shape, np.int16)
    for row in range(len(rows)):
        for channel in range(len(bias)):
            out[row, channel] = _level(
                np.float32(np.int32(rows[row, channel] + bias[channel])) * gains[channel], zero_point
            )
    return out.reshape(sums.shape)


@exact_kernel
def quantize(values: np.ndarray, step: np.float32, zero_point: int) -> np.ndarray:
    """round(values / step), held as by `requantize`."""
    flat = values.reshape(-1)
    out = np.empty(len(flat), np.int16)
    for j in range(len(flat)):
        out[j] = _level(flat[j] / step, zero_point)
    return out.reshape(values.shape)


@exact_kernel
def _rectified_sum(a: np.ndarray, b: np.ndarray, steps: np.ndarray) -> np.ndarray:
    first, second = a.reshape(-1), b.reshape(-1)
    out = np.empty(len(first), np.int16)
    for j in range(len(out)):
        out[j] = _level((np.float32(first[j]) * steps[0] + np.float32(second[j]) * steps[1]) / steps[2], 0)
    return out.reshape(a.shape)


@exact_kernel
def _level(value: np.float32, zero_point: int) -> np.int16:
    low, high = np.float32(-zero_point), np.float32(255 - zero_point)
    value = value if value > low else low
    return np.int16(np.int32(np.rint(value if value < high else high)))
