"""A batch of ink as tensors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from torch import Tensor

from hwr_lightning.features.tensor import ops
from hwr_lightning.features.tensor.runs import OneRun, Runs
from hwr_lightning.ink.batch import InkBatch


@dataclass(frozen=True)
class TensorInk:
    """points: (points, 2) float32. strokes: runs of points. samples: runs of strokes. No run is empty."""

    points: Tensor
    strokes: Runs
    samples: Runs

    @classmethod
    def of(cls, points: Tensor, stroke_lengths: Tensor, stroke_counts: Tensor) -> Self:
        """stroke_lengths: the points in each stroke. stroke_counts: the strokes in each sample."""
        strokes = Runs(stroke_lengths, ops.row_count(points))
        return cls(points, strokes, Runs(stroke_counts, strokes.count))

    @classmethod
    def of_one_sample(cls, points: Tensor, stroke_lengths: Tensor) -> Self:
        strokes = Runs(stroke_lengths, ops.row_count(points))
        return cls(points, strokes, OneRun((stroke_lengths > 0).long().sum(0, keepdim=True), strokes.count))

    @cached_property
    def sample_points(self) -> Runs:
        """The samples, as runs of points."""
        return self.samples.over(self.strokes)

    def moved_to(self, points: Tensor) -> Self:
        return type(self)(points, self.strokes, self.samples)

    def boxes(self) -> tuple[Tensor, Tensor]:
        """The top left and the bottom right corner of each sample, both (samples, 2)."""
        return self.sample_points.min(self.points), self.sample_points.max(self.points)

    def stroke_boxes(self) -> tuple[Tensor, Tensor]:
        return self.strokes.min(self.points), self.strokes.max(self.points)

    def moves(self) -> Tensor:
        """(points, 2): the move that led to each point within its stroke. It is zero for a stroke's first."""
        return self.points - self.points[self.strokes.previous]

    def keeping_strokes(self, keep: Tensor) -> Self:
        points = self.points[self.strokes.spread(keep)]
        strokes = Runs(self.strokes.lengths[keep], ops.row_count(points))
        return type(self)(points, strokes, self.samples.keeping(keep, strokes.count))

    def keeping_points(self, keep: Tensor) -> Self:
        """Every stroke must keep one at least."""
        points = self.points[keep]
        return type(self)(points, self.strokes.keeping(keep, ops.row_count(points)), self.samples)


def packed_arrays(ink: InkBatch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arguments of `TensorInk.of`. Each sample starts at the origin, so that float32 loses nothing far from it."""
    bounds = ink.strokes[ink.samples]
    points = ink.points - ink.points[bounds[:-1]].repeat(np.diff(bounds), axis=0)
    return points.astype(np.float32), np.diff(ink.strokes), np.diff(ink.samples)
