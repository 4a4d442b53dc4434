"""Ragged lists of indices as tensors."""

from collections.abc import Sequence

import torch
from torch import Tensor


def padded(rows: Sequence[Sequence[int]]) -> Tensor:
    """(rows, longest or 1), padded with -1."""
    width = max([1, *map(len, rows)])
    return torch.tensor([[*row, *[-1] * (width - len(row))] for row in rows], dtype=torch.int32).view(-1, width)
