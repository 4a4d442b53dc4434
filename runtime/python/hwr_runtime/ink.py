"""Checking ink, and putting it in the form that the graph takes."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from hwr_runtime.errors import InkError

MAX_STROKES = 10_000
MAX_LINE_STROKES = 3000
MAX_POINTS = 1_000_000

Strokes = Sequence[Any] | np.ndarray
"""Each stroke is an array or a list of points [x, y], [x, y, time] or {"x": x, "y": y, "t": time}."""


class Ink:
    """One checked sample, moved to the origin and scaled by a power of two, so that float32 can hold it."""

    def __init__(self, strokes: Strokes) -> None:
        if not _is_list(strokes):
            raise InkError(f"ink must be a list of strokes, not {type(strokes).__name__}")
        if len(strokes) == 0:
            raise InkError("the ink is empty: it has no strokes")
        check_limit(len(strokes), "strokes", MAX_STROKES, "sample")
        arrays = [_positions(stroke, number) for number, stroke in enumerate(strokes, 1)]
        self.lengths = np.array([len(array) for array in arrays], np.int64)
        check_limit(int(self.lengths.sum()), "points", MAX_POINTS, "sample")
        points = np.concatenate(arrays, dtype=np.float64)
        if not np.isfinite(points).all():
            raise _first_not_finite(arrays)

        self._origin = points[0]
        halves = points / 2 - self._origin / 2  # halved, so that no difference overflows
        self._exponent = math.frexp(abs(halves).max())[1]
        self.points = np.ldexp(halves, -self._exponent).astype(np.float32)

    def box_within(self, box: np.ndarray, area: np.ndarray) -> list[float]:
        """A box from the graph, as left, top, right and bottom, in fractions of the area."""
        with np.errstate(over="ignore"):
            corners = np.ldexp(box.reshape(2, 2).astype(np.float64), self._exponent + 1) + self._origin
            return ((corners - area[:2]) / area[2:]).ravel().tolist()


def check_limit(count: int, things: str, limit: int, whole: str) -> None:
    if count > limit:
        raise InkError(f"{count:,} {things}; the limit for one {whole} is {limit:,}")


def check_area(area: Any) -> np.ndarray:
    numbers = _numbers(area, (4,))
    if numbers is None or not np.isfinite(numbers).all():
        raise InkError(f"area: expected the four finite numbers [x, y, width, height], got {area!r:.60}")
    if numbers[2:].min() <= 0:
        raise InkError(f"area: the width and the height must be positive, not {numbers[2]:g} and {numbers[3]:g}")
    return numbers


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _numbers(value: Any, lengths: tuple[int, ...]) -> np.ndarray | None:
    """None unless it is a list of numbers that floats can hold, and has one of these lengths."""
    if not (_is_list(value) and len(value) in lengths and all(isinstance(item, Real) for item in value)):
        return None
    try:
        return np.array(value, np.float64)
    except OverflowError:
        return None


def _positions(stroke: Any, number: int) -> np.ndarray:
    """(points, 2)."""
    if not _is_list(stroke):
        raise InkError(f"stroke {number} must be a list of points, not {type(stroke).__name__}")
    if len(stroke) == 0:
        raise InkError(f"stroke {number} is empty: it has no points")
    try:
        array = np.asarray(stroke)
    except ValueError:  # a point is faulty, or only some have a time
        return _point_by_point(stroke, number)
    is_regular = array.ndim == 2 and array.shape[1] in (2, 3) and array.dtype.kind in "fiu"
    return array[:, :2] if is_regular else _point_by_point(stroke, number)


def _point_by_point(stroke: Any, number: int) -> np.ndarray:
    positions = []
    for place, point in enumerate(stroke, 1):
        listed = [point.get("x"), point.get("y")] if isinstance(point, Mapping) else point
        if (numbers := _numbers(listed, (2, 3))) is None:
            expected = "expected the numbers [x, y] or [x, y, time]"
            raise InkError(f"stroke {number}, point {place}: {expected}, got {point!r:.60}")
        positions.append(numbers[:2])
    return np.array(positions)


def _first_not_finite(arrays: list[np.ndarray]) -> InkError:
    stroke = next(index for index, array in enumerate(arrays) if not np.isfinite(array).all())
    point = np.isfinite(arrays[stroke]).all(1).argmin()
    return InkError(
        f"stroke {stroke + 1}, point {point + 1}: {arrays[stroke][point].tolist()} is not a finite position"
    )
