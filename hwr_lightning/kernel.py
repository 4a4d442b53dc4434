"""How numeric loops are compiled.

Kernels are serial and release the GIL. numba's own thread pool is avoided on purpose: its OpenMP layer kills
forked loader workers and resets torch's thread count.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"nogil": True, "error_model": "numpy"}
_REORDER = {"reassoc", "contract", "nsz", "arcp"}  # lets sums vectorise; NaN and infinity keep their meaning


def kernel(function: Function) -> Function:
    """Compile a function; its floating-point operations may be reordered.

    It is inlined into the kernels that call it. Otherwise they would call one copy in the process that compiles
    them and another, reordered otherwise, in those that load them, and one seed would give two models.
    """
    return compile_kernel(function, fastmath=_REORDER, forceinline=True)


def exact_kernel(function: Function) -> Function:
    """Compile a function whose floating-point operations must run as written."""
    return compile_kernel(function)


def inline(function: Function) -> Function:
    """Compile a helper into each kernel that calls it."""
    return compile_kernel(function, inline="always", fastmath=_REORDER)


def compile_kernel(function: Function, **options: Any) -> Function:
    """Compile a function with further options of numba's."""
    try:
        return njit(cache=True, **_COMMON, **options)(function)
    except RuntimeError:  # numba can write to none of its cache folders, so each process compiles anew
        return njit(**_COMMON, **options)(function)


@exact_kernel
def with_room(rows: np.ndarray, needed: int) -> np.ndarray:
    """For a kernel that cannot know its output's size: the array, or a copy of it that has at least so many rows."""
    if len(rows) >= needed:
        return rows
    longer = np.empty((2 * needed, rows.shape[1]), rows.dtype)
    longer[: len(rows)] = rows
    return longer
