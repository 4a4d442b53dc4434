"""Many samples in three flat arrays: the form that every kernel takes."""

from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.ink.sample import Strokes, as_arrays, check_finite

# Two samples that differ in every count, for finding the shapes of features and for tracing a model.
EXAMPLE_INK = ([[[0, 0], [9, 1]]], [[[1, 0], [1, 9]], [[1, 0], [9, 0], [9, 9]], [[1, 9], [9, 9]]])


class InkBatch(NamedTuple):
    """Sample i owns strokes samples[i]:samples[i + 1]; stroke j owns points strokes[j]:strokes[j + 1].

    points: (points, 2) float64. strokes, samples: int64 offsets from 0. No sample and no stroke is empty.
    """

    points: np.ndarray
    strokes: np.ndarray
    samples: np.ndarray

    @property
    def size(self) -> int:
        """The number of samples."""
        return len(self.samples) - 1

    def sample(self, index: int) -> list[np.ndarray]:
        """The strokes of one sample, as views."""
        bounds = self.strokes[self.samples[index] : self.samples[index + 1] + 1].tolist()
        return [self.points[bounds[j] : bounds[j + 1]] for j in range(len(bounds) - 1)]

    def take(self, indices: np.ndarray) -> "InkBatch":
        """A copy of the chosen samples, in that order. The arrays may be memory maps."""
        first, last = self.samples[indices], self.samples[indices + 1]
        chosen = ranges(first, last)
        rows = ranges(self.strokes[first], self.strokes[last])
        points = self.points.take(rows, axis=0).astype(np.float64, copy=False)
        return InkBatch(points, offsets(self.strokes[chosen + 1] - self.strokes[chosen]), offsets(last - first))


def offsets(counts: np.ndarray) -> np.ndarray:
    """Where each run starts, and where the last one ends."""
    result = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=result[1:])
    return result


def ranges(starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """All of range(starts[i], stops[i]), end to end."""
    bounds = offsets(stops - starts)
    return np.arange(bounds[-1]) + np.repeat(starts - bounds[:-1], stops - starts)


def concatenate(batches: Sequence[InkBatch]) -> InkBatch:
    """The samples of all batches, in order."""
    return InkBatch(
        np.concatenate([batch.points for batch in batches]),
        offsets(np.concatenate([np.diff(batch.strokes) for batch in batches])),
        offsets(np.concatenate([np.diff(batch.samples) for batch in batches])),
    )


def pack(inks: Sequence[Strokes], first_number: int | None = None) -> InkBatch:
    """Check and pack one or more samples. With `first_number`, errors name the sample, counting from there."""
    arrays: list[np.ndarray] = []
    samples = [0]
    index = 0
    try:
        for index in range(len(inks)):
            arrays += as_arrays(inks[index])
            samples.append(len(arrays))
        points = np.concatenate([a if a.shape[1] == 2 else a[:, :2] for a in arrays], dtype=np.float64)
        if not np.isfinite(points).all():
            for index in range(len(inks)):
                check_finite(arrays[samples[index] : samples[index + 1]])
    except InkError as error:
        if first_number is None:
            raise
        raise InkError(f"sample {first_number + index}: {error}") from None
    strokes = np.array([0, *accumulate(map(len, arrays))], np.int64)
    return InkBatch(np.ascontiguousarray(points), strokes, np.array(samples, np.int64))
