"""MQDF for recognition on the CPU, where the time goes on fetching weights and on the gaps between torch's ops."""

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.kernel import kernel

_STEPS = 32767
_SMALL_BATCH = 4  # beyond this, a matrix product is faster than the 16-bit loop
_LANES = 128  # of the selection; for more than this many, torch's is faster


class CompactLinear:
    """x @ weight + bias. A few rows use a 16-bit copy of the weight: half the bytes, and right to 1 in 30,000."""

    def __init__(self, weight: Tensor, bias: Tensor) -> None:
        self.weight, self.bias = weight.detach(), bias.detach()
        steps = (self.weight.abs().amax(1).clamp_min(1e-9) / _STEPS).numpy()
        self.small = steps, np.rint(self.weight.numpy() / steps[:, None]).astype(np.int16), self.bias.numpy()

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if len(x) <= _SMALL_BATCH:
            return _product(x, *self.small)
        with torch.autocast("cpu", enabled=False):
            return torch.addmm(self.bias, torch.from_numpy(x), self.weight).numpy()


class CompactMqdf:
    """A read-only copy of the weights, with the axes in 16-bit fixed point."""

    def __init__(
        self,
        means: Tensor,
        axes: Tensor,
        log_eigenvalues: Tensor,
        log_minor: Tensor,
        weight: Tensor,
        bias: Tensor,
        prototypes_of: Tensor | None = None,
    ) -> None:
        (_, n, k), logs, minor = axes.shape, log_eigenvalues.numpy(force=True), float(log_minor.detach())
        step = max(float(axes.detach().abs().max()) if axes.numel() else 0, 1e-9) / _STEPS
        gains, constants = step**2 * (np.exp(-logs.astype(float)) - np.exp(-minor)), logs.sum(1) + (n - k) * minor
        whole_steps = np.rint(axes.numpy(force=True) / step).astype(np.int16)
        self.gaussians = (
            means.numpy(force=True),
            whole_steps,
            gains.astype(np.float32),
            constants,
            float(np.exp(-minor)),
        )
        self.nearness = CompactLinear(weight, bias)
        self.prototypes_of = None if prototypes_of is None else prototypes_of.numpy()

    @staticmethod
    def applies(x: Tensor) -> bool:
        """Whether it can stand in for torch: no gradient, no graph, and float32 on the CPU."""
        return x.is_cpu and x.dtype == torch.float32 and not (torch.is_grad_enabled() or torch.compiler.is_compiling())

    def distances(self, x: Tensor, candidates: Tensor) -> Tensor:
        """See `quadratic.mqdf_distances`."""
        return torch.from_numpy(_distances(x.numpy(), np.ascontiguousarray(candidates.numpy()), *self.gaussians))

    def nearest_means(self, x: Tensor, count: int) -> Tensor:
        """See `quadratic.nearest_means`."""
        nearness = self.nearness(x.numpy())
        if self.prototypes_of is not None:
            nearness = _best_of_each_class(nearness, self.prototypes_of)
        if count > _LANES:
            return torch.from_numpy(nearness).topk(count, sorted=False).indices
        return torch.from_numpy(_largest(nearness, count))

    def nearest_prototypes(self, x: Tensor, classes: Tensor) -> Tensor:
        """See `Mqdf.nearest_prototypes`."""
        assert self.prototypes_of is not None
        candidates = np.ascontiguousarray(classes.numpy())
        return torch.from_numpy(_nearest_prototypes(x.numpy(), candidates, self.gaussians[0], self.prototypes_of))


@kernel
def _best_of_each_class(nearness: np.ndarray, prototypes_of: np.ndarray) -> np.ndarray:
    out = nearness[:, : len(prototypes_of)].copy()
    for c in np.flatnonzero(prototypes_of[:, 1] != prototypes_of[:, 0]):
        for i in range(len(out)):
            for row in prototypes_of[c]:
                out[i, c] = max(out[i, c], nearness[i, row])
    return out


@kernel
def _nearest_prototypes(x: np.ndarray, classes: np.ndarray, means: np.ndarray, prototypes_of: np.ndarray) -> np.ndarray:
    rows = classes.copy()
    for i in range(len(x)):
        for place, c in enumerate(classes[i]):
            if not 0 <= c < len(prototypes_of):
                raise IndexError("a candidate is not a class")
            if prototypes_of[c, 1] == c:
                continue
            least = np.float32(np.inf)
            for row in prototypes_of[c]:
                squared = np.float32(0)
                for j in range(x.shape[1]):
                    squared += (x[i, j] - means[np.uint64(row), j]) ** 2
                if squared < least:
                    least, rows[i, place] = squared, row
    return rows


@kernel
def _product(x: np.ndarray, steps: np.ndarray, weight: np.ndarray, bias: np.ndarray) -> np.ndarray:
    out = np.empty((len(x), len(bias)), np.float32)
    for i in range(len(x)):
        for c in range(len(bias)):
            out[i, c] = bias[c]
        for j in range(len(weight)):
            value = x[i, j] * steps[j]
            for c in range(len(bias)):
                out[i, c] += value * np.float32(weight[j, c])
    return out


@kernel
def _distances(
    x: np.ndarray,
    candidates: np.ndarray,
    means: np.ndarray,
    axes: np.ndarray,
    gains: np.ndarray,
    constants: np.ndarray,
    inverse_minor: float,
) -> np.ndarray:
    _, n, k = axes.shape
    quarter = n // 4
    out = np.empty(candidates.shape, np.float32)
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
            total = np.float32(0)
            for axis in range(k):
                total += along[axis] * along[axis] * gains[c, axis]
            out[i, place] = total + squared * inverse_minor + constants[c]
    return out


@kernel
def _largest(values: np.ndarray, count: int) -> np.ndarray:
    """The maxima of interleaved lanes give a floor that little more than `count` values reach; those are sorted."""
    size = values.shape[1]
    out, best = np.zeros((len(values), count), np.int64), np.empty(count, np.float32)
    peaks = np.empty(_LANES, np.float32)
    for i in range(len(values)):
        row, floor, found = values[i], np.float32(-np.inf), 0
        peaks[:] = floor
        for start in range(0, size - _LANES + 1, _LANES):
            for lane in range(_LANES):
                value = row[np.uint64(start + lane)]
                peaks[lane] = value if value > peaks[lane] else peaks[lane]
        for peak in peaks:
            reaching = np.int32(0)
            for lane in range(_LANES):
                reaching += np.int32(peaks[lane] >= peak)
            floor = max(floor, peak) if reaching >= count else floor
        for column in range(size):
            value = row[column]
            if value >= floor and (found < count or value > best[count - 1]):
                place, found = min(found, count - 1), found + 1
                while place > 0 and best[place - 1] < value:
                    best[place], out[i, place] = best[place - 1], out[i, place - 1]
                    place -= 1
                best[place], out[i, place] = value, column
    return out
