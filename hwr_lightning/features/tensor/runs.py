"""Rows that are grouped into consecutive runs, as points are into strokes and strokes into samples."""

from functools import cached_property
from typing import Self

import torch
from torch import Tensor

from hwr_lightning.features.tensor import ops

_BLOCK = 32  # rows in each matrix product of `sum_outer`


class Runs:
    """lengths: (runs,) int64. rows: their sum, if it is known on the host."""

    def __init__(self, lengths: Tensor, rows: ops.Count | None = None) -> None:
        self.lengths, self._rows = lengths, rows

    @property
    def count(self) -> ops.Count:
        return ops.row_count(self.lengths)

    @cached_property
    def first(self) -> Tensor:
        """(runs,): the number of each run's first row."""
        return self.lengths.cumsum(0) - self.lengths

    @cached_property
    def last(self) -> Tensor:
        return self.lengths.cumsum(0) - 1

    @cached_property
    def owner(self) -> Tensor:
        """(rows,): the run that each row is in."""
        return ops.repeat_indices(self.lengths, self._rows)

    @cached_property
    def numbers(self) -> Tensor:
        """(rows,): 0, 1, 2 and so on."""
        return ops.row_numbers(self.owner) if self._rows is None else ops.arange(self.lengths, self._rows)

    @cached_property
    def places(self) -> Tensor:
        """(rows,): how many rows of its run come before each."""
        return self.numbers - self.spread(self.first)

    @cached_property
    def previous(self) -> Tensor:
        """(rows,): the row before each, or itself at the start of a run."""
        return (self.numbers - 1).maximum(self.spread(self.first))

    @cached_property
    def following(self) -> Tensor:
        """(rows,): the row after each, or itself at the end of a run."""
        return (self.numbers + 1).minimum(self.spread(self.last))

    @property
    def is_first(self) -> Tensor:
        return self.numbers == self.spread(self.first)

    @property
    def is_last(self) -> Tensor:
        return self.numbers == self.spread(self.last)

    def spread(self, values: Tensor) -> Tensor:
        """From a value for each run to one for each row, or to something that broadcasts as that."""
        return values[self.owner]

    def sum(self, values: Tensor) -> Tensor:
        return ops.reduce_rows(values, self.owner, self.count, "sum")

    def max(self, values: Tensor) -> Tensor:
        return ops.reduce_rows(values, self.owner, self.count, "amax")

    def min(self, values: Tensor) -> Tensor:
        return ops.reduce_rows(values, self.owner, self.count, "amin")

    def sum_outer(self, left: Tensor, right: Tensor) -> Tensor:
        """(runs, a, b): the sum of the outer products of rows of (rows, a) and (rows, b).

        Each run is padded to whole blocks, so that one batched product does the work and a long run pads no other.
        """
        blocks = Runs((self.lengths + _BLOCK - 1) // _BLOCK)
        targets, size = self.spread(blocks.first * _BLOCK) + self.places, len(blocks.owner) * _BLOCK
        left, right = (ops.place_rows(side, targets, size).unflatten(0, (-1, _BLOCK)) for side in (left, right))
        return blocks.sum(torch.bmm(left.mT, right))

    def over(self, inner: "Runs") -> Self:
        """These runs, whose rows are the runs of `inner`, as runs of the rows of `inner`."""
        return type(self)(self.sum(inner.lengths), inner._rows)

    def keeping(self, keep: Tensor, rows: ops.Count) -> Self:
        """With only the rows of a mask, of which there are `rows`."""
        return type(self)(self.sum(keep.long()), rows)


class OneRun(Runs):
    """A single run, for which plain reductions and broadcasting do. It makes an ONNX graph smaller and faster."""

    @property
    def count(self) -> ops.Count:
        return 1

    @cached_property
    def first(self) -> Tensor:
        return ops.constant(self.lengths, [0])

    @cached_property
    def last(self) -> Tensor:
        return self.lengths - 1

    @cached_property
    def owner(self) -> Tensor:
        return self.numbers * 0

    @cached_property
    def numbers(self) -> Tensor:
        return ops.arange(self.lengths, self.lengths if self._rows is None else self._rows)

    def spread(self, values: Tensor) -> Tensor:
        return values

    def sum(self, values: Tensor) -> Tensor:
        return values.sum(0, keepdim=True)

    def max(self, values: Tensor) -> Tensor:
        return values.amax(0, keepdim=True)

    def min(self, values: Tensor) -> Tensor:
        return values.amin(0, keepdim=True)

    def sum_outer(self, left: Tensor, right: Tensor) -> Tensor:
        return (left.mT @ right)[None]
