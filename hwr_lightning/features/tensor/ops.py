"""The steps that torch and ONNX spell differently. A symbol has a method of the same name for each."""

from collections.abc import Callable
from functools import wraps
from typing import Any, Literal, TypeVar, cast

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.nn import functional

Count = int | Tensor  # a tensor holds one number
Function = TypeVar("Function", bound=Callable[..., Any])


def _primitive(function: Function) -> Function:
    @wraps(function)
    def dispatch(first: Any, *others: Any) -> Any:
        return function(first, *others) if isinstance(first, Tensor) else getattr(first, function.__name__)(*others)

    return cast(Function, dispatch)


def as_32_bit_floats(values: ArrayLike) -> np.ndarray:
    """Whole numbers stay as they are."""
    array = np.asarray(values)
    return array.astype(np.float32) if array.dtype.kind == "f" else array


@_primitive
def constant(beside: Tensor, values: ArrayLike) -> Tensor:
    """The values, on the device of another tensor."""
    return torch.tensor(as_32_bit_floats(values), device=beside.device)


@_primitive
def row_count(values: Tensor) -> Count:
    return len(values)


@_primitive
def arange(beside: Tensor, count: Count) -> Tensor:
    return torch.arange(int(count), device=beside.device)


@_primitive
def repeat_row(row: Tensor, count: Count) -> Tensor:
    """(count, columns) from (1, columns)."""
    return row.expand(int(count), -1)


@_primitive
def repeat_indices(counts: Tensor, total: Count | None) -> Tensor:
    """Each i, counts[i] times. Knowing the total spares a wait for the device."""
    return torch.repeat_interleave(counts, output_size=None if total is None else int(total))


@_primitive
def reduce_rows(values: Tensor, targets: Tensor, count: Count, how: Literal["sum", "amax", "amin"]) -> Tensor:
    """(count, ...): row j combines the rows i with targets[i] = j. Where there is none, only a sum is defined."""
    result = values.new_zeros((int(count), *values.shape[1:]))
    if how == "sum":
        return result.index_add_(0, targets, values)
    spread = targets.reshape(-1, *[1] * (values.ndim - 1)).expand_as(values)
    return result.scatter_reduce_(0, spread, values, how, include_self=False)


@_primitive
def place_rows(values: Tensor, targets: Tensor, count: Count) -> Tensor:
    """(count, ...) of zeros, with values[i] in row targets[i]. Rows with the same target must be equal."""
    result = values.new_zeros((int(count), *values.shape[1:]))
    result[targets] = values
    return result


@_primitive
def norms(vectors: Tensor) -> Tensor:
    """(rows,): the length of each row."""
    return torch.linalg.vector_norm(vectors, dim=1)


@_primitive
def flush_to_zero(values: Tensor, limit: float) -> Tensor:
    return functional.hardshrink(values, limit)


@_primitive
def sort(values: Tensor) -> tuple[Tensor, Tensor]:
    """(rising values, their places). Equal values keep their order."""
    return values.sort(stable=True)


@_primitive
def grow_until_stable(mask: Tensor, step: Callable[[Tensor], Tensor]) -> Tensor:
    """Apply `step` to the mask until it sets nothing more."""
    while not torch.equal(grown := step(mask), mask):
        mask = grown
    return mask


def row_numbers(values: Tensor) -> Tensor:
    return arange(values, row_count(values))


def interpolate(table: Tensor, positions: Tensor) -> Tensor:
    """A vector's values at fractional places, from 0 to its last."""
    below = positions.long()
    above = (below + 1).clamp(max=row_count(table) - 1)
    return table[below] + (positions - below.float()) * (table[above] - table[below])
