"""One piece of handwriting, and the checks that any ink passes on its way in."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from hwr_lightning.errors import InkError

MAX_STROKES = 10_000
MAX_POINTS = 1_000_000

Strokes = Sequence[Any]
"""Strokes as users hold them: each an array or a list of points [x, y] or [x, y, time]."""

Area = tuple[float, float, float, float]
"""The box given to write one character in: x and y of its top left corner, width and height, in the ink's units."""


@dataclass(slots=True, eq=False)
class Sample:
    """strokes: one (points, 2) array of x, y each, y pointing down. times: a (points,) array each, if recorded."""

    strokes: list[np.ndarray]
    label: str | None = None
    writer: str | None = None
    times: list[np.ndarray] | None = field(default=None, repr=False)
    origin: str = ""  # the file and the place in it
    lengths: list[int] | None = None  # in a line of text, the number of strokes in each character, if known
    context: str | None = None  # the text just before the ink
    area: Area | None = None
    pressures: list[np.ndarray] | None = field(default=None, repr=False)  # like `times`, in the device's own units
    extras: dict[str, Any] = field(default_factory=dict, repr=False)  # the record's other fields, as JSON values
    unread: tuple[str, ...] = field(default=(), repr=False)  # names of what the record has and the sample does not


def check_size(strokes: int, points: int) -> None:
    """Refuse a sample beyond the limits."""
    if strokes > MAX_STROKES:
        raise InkError(f"{strokes:,} strokes; the limit for one sample is {MAX_STROKES:,}")
    if points > MAX_POINTS:
        raise InkError(f"{points:,} points; the limit for one sample is {MAX_POINTS:,}")


def check_size_so_far(strokes: int, points: int) -> None:
    """Refuse a sample that has passed the limits, without reading on to learn by how much."""
    if strokes > MAX_STROKES:
        raise InkError(f"too many strokes; the limit for one sample is {MAX_STROKES:,}")
    if points > MAX_POINTS:
        raise InkError(f"too many points; the limit for one sample is {MAX_POINTS:,}")


def check_area(value: object) -> Area:
    """The value as an Area: four finite numbers, of which the width and the height are positive."""
    numbers = value.tolist() if isinstance(value, np.ndarray) else value
    if not (isinstance(numbers, list | tuple) and len(numbers) == 4 and all(map(_is_finite_number, numbers))):
        raise InkError(f"area: expected the four finite numbers [x, y, width, height], got {value!r:.60}")
    x, y, width, height = map(float, numbers)
    if width <= 0 or height <= 0:
        raise InkError(f"area: the width and the height must be positive, not {width:g} and {height:g}")
    return x, y, width, height


def flip_area(area: Area) -> Area:
    """The same box once y is negated."""
    x, y, width, height = area
    return x, 0.0 - (y + height), width, height


def as_arrays(strokes: Strokes) -> list[np.ndarray]:
    """One numeric (points, 2 or 3) array per stroke. Shapes are checked here, values by `check_finite`."""
    if not _is_sequence(strokes):
        raise InkError(f"ink must be a list of strokes, not {type(strokes).__name__}")
    if len(strokes) == 0:
        raise InkError("the ink is empty: it has no strokes")
    check_size(len(strokes), 0)
    arrays, points = [], 0
    for number, stroke in enumerate(strokes, 1):
        try:
            array = np.asarray(stroke)
            regular = array.ndim == 2 and array.shape[1] in (2, 3) and array.size and array.dtype.kind in "fiu"
        except ValueError:
            regular = False
        arrays.append(array if regular else _point_by_point(stroke, number))
        points += len(stroke)
    check_size(0, points)
    return arrays


def check_finite(arrays: Sequence[np.ndarray]) -> None:
    """Name the first point whose x or y is NaN or infinite."""
    for number, array in enumerate(arrays, 1):
        finite = np.isfinite(array[:, :2])
        if not finite.all():
            point = int(finite.all(axis=1).argmin())
            raise InkError(f"stroke {number}, point {point + 1}: {array[point, :2].tolist()} is not a finite position")


def make_sample(strokes: Strokes, label: str | None = None, writer: str | None = None, origin: str = "") -> Sample:
    """A checked sample. Where only some points have a time, the others get NaN."""
    arrays = as_arrays(strokes)
    check_finite(arrays)
    times = None
    if any(array.shape[1] == 3 for array in arrays):
        times = [a[:, 2].astype(float) if a.shape[1] == 3 else np.full(len(a), np.nan) for a in arrays]
    return Sample([np.array(array[:, :2], dtype=float) for array in arrays], label, writer, times, origin)


def _is_sequence(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, list | tuple)


def _is_finite_number(value: object) -> bool:
    try:
        return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:  # an integer beyond the range of floats
        return False


def _point_by_point(stroke: Any, number: int) -> np.ndarray:
    """The slow way, for strokes that are faulty, have {"x", "y", "t"} points, or give only some points a time."""
    if not _is_sequence(stroke):
        raise InkError(f"stroke {number} must be a list of points, not {type(stroke).__name__}")
    if len(stroke) == 0:
        raise InkError(f"stroke {number} is empty: it has no points")
    check_size(0, len(stroke))
    array = np.full((len(stroke), 3), np.nan)
    for index, point in enumerate(stroke):
        place = f"stroke {number}, point {index + 1}"
        values = point
        if isinstance(point, Mapping):
            values = [point.get("x"), point.get("y"), *([point["t"]] if isinstance(point.get("t"), Real) else [])]
        if not (_is_sequence(values) and len(values) in (2, 3) and all(isinstance(v, Real) for v in values)):
            raise InkError(f"{place}: expected the numbers [x, y] or [x, y, time], got {point!r:.60}")
        try:
            array[index, : len(values)] = values
        except OverflowError:
            raise InkError(f"{place}: a number is too large") from None
    return array
