"""MQDF for recognition on the CPU, where the time goes on fetching weights and on the gaps between torch's ops."""

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.kernel import kernel

_STEPS = 32767
_SMALL_BATCH = 4  # beyond this, a matrix product is faster than the 16-bit loop
_FEW = 100  # beyond this, torch's selection is faster


class CompactMqdf:
    """A read-only copy of the large weights in 16-bit fixed point: half the bytes, and right to about 1 in 30,000."""

    def __init__(
        self, means: Tensor, axes: Tensor, log_eigenvalues: Tensor, log_minor: Tensor, weight: Tensor, bias: Tensor
    ) -> None:
        self.means, self.log_eigenvalues = means.numpy(force=True), log_eigenvalues.numpy(force=True)
        self.log_minor, self.weight, self.bias = float(log_minor.detach()), weight, bias
        self.axis_step = max(float(axes.detach().abs().max()) if axes.numel() else 0, 1e-9) / _STEPS
        self.axes = np.rint(axes.numpy(force=True) / self.axis_step).astype(np.int16)
        self.weight_steps = (weight.abs().amax(1).clamp_min(1e-9) / _STEPS).numpy()
        self.small_weight = np.rint(weight.numpy() / self.weight_steps[:, None]).astype(np.int16)

    @staticmethod
    def applies(x: Tensor) -> bool:
        """Whether it can stand in for torch: no gradient, no graph, and float32 on the CPU."""
        return x.is_cpu and x.dtype == torch.float32 and not (torch.is_grad_enabled() or torch.compiler.is_compiling())

    def distances(self, x: Tensor, candidates: Tensor) -> Tensor:
        """See `quadratic.mqdf_distances`."""
        weights = self.means, self.axes, self.axis_step, self.log_eigenvalues, self.log_minor
        return torch.from_numpy(_distances(x.numpy(), np.ascontiguousarray(candidates.numpy()), *weights))

    def nearest_means(self, x: Tensor, count: int) -> Tensor:
        """See `quadratic.nearest_means`."""
        if len(x) <= _SMALL_BATCH:
            nearness = _product(x.numpy() * self.weight_steps, self.small_weight, self.bias.numpy())
        else:
            nearness = torch.addmm(self.bias, x, self.weight).float().numpy()
        if count > _FEW:
            return torch.from_numpy(nearness).topk(count, sorted=False).indices
        return torch.from_numpy(_largest(nearness, count))


@kernel
def _product(x: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    out = np.empty((len(x), len(bias)), np.float32)
    for i in range(len(x)):
        for c in range(len(bias)):
            out[i, c] = bias[c]
        for j in range(len(weight)):
            value = x[i, j]
            for c in range(len(bias)):
                out[i, c] += value * np.float32(weight[j, c])
    return out


@kernel
def _distances(
    x: np.ndarray,
    candidates: np.ndarray,
    means: np.ndarray,
    axes: np.ndarray,
    step: float,
    log_eigenvalues: np.ndarray,
    log_minor: float,
) -> np.ndarray:
    _, n, k = axes.shape
    quarter = n // 4
    out, inverse_minor = np.empty(candidates.shape, np.float32), np.float32(np.exp(-log_minor))
    offset, along = np.empty(n, np.float32), np.empty(k, np.float32)
    for i in range(len(x)):
        for place in range(candidates.shape[1]):
            if not 0 <= candidates[i, place] < len(means):
                raise IndexError("a candidate is not a class")
            c, squared = np.uint64(candidates[i, place]), np.float32(0)
            for j in range(n):
                offset[j] = x[i, j] - means[c, j]
                squared += offset[j] * offset[j]
            for axis in range(k):
                along[axis] = 0
            for j in range(quarter):  # four distant rows at a time, so that memory and the sums wait less
                a, b, d, e = (
                    np.uint64(j),
                    np.uint64(j + quarter),
                    np.uint64(j + 2 * quarter),
                    np.uint64(j + 3 * quarter),
                )
                p, q, r, s = offset[a], offset[b], offset[d], offset[e]
                for axis in range(k):
                    along[axis] += (
                        p * np.float32(axes[c, a, axis])
                        + q * np.float32(axes[c, b, axis])
                        + r * np.float32(axes[c, d, axis])
                        + s * np.float32(axes[c, e, axis])
                    )
            for j in range(n - n % 4, n):
                for axis in range(k):
                    along[axis] += offset[j] * np.float32(axes[c, j, axis])
            total = squared * inverse_minor + (n - k) * log_minor
            for axis in range(k):
                log_major = log_eigenvalues[c, axis]
                total += (step * along[axis]) ** 2 * (np.exp(-log_major) - inverse_minor) + log_major
            out[i, place] = total
    return out


@kernel
def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The best so far are kept sorted. Once they have filled up, few values get past the worst of them."""
    out, best = np.zeros((len(values), count), np.int64), np.empty(count, np.float32)
    for i in range(len(values)):
        floor = np.float32(-np.inf)
        for column in range(values.shape[1]):
            value = values[i, column]
            if value > floor or column < count:
                place = min(column, count - 1)
                while place > 0 and best[place - 1] < value:
                    best[place], out[i, place] = best[place - 1], out[i, place - 1]
                    place -= 1
                best[place], out[i, place] = value, column
                floor = best[min(column, count - 1)]
    return out
