"""How numeric loops are compiled.

Kernels are serial and release the GIL. numba's own thread pool is avoided on purpose: its OpenMP layer kills
forked loader workers and resets torch's thread count.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_COMMON = {"cache": True, "nogil": True, "error_model": "numpy"}
_REORDER = {"reassoc", "contract", "nsz", "arcp"}  # lets sums vectorise; NaN and infinity keep their meaning


def kernel(function: Function) -> Function:
    """Compile a function; its floating-point operations may be reordered."""
    return njit(fastmath=_REORDER, **_COMMON)(function)


def exact_kernel(function: Function) -> Function:
    """Compile a function whose floating-point operations must run as written."""
    return njit(**_COMMON)(function)


def inline(function: Function) -> Function:
    """Compile a helper into each kernel that calls it."""
    return njit(inline="always", fastmath=_REORDER, **_COMMON)(function)
