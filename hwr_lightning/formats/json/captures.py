"""Strokes as a browser's event handlers leave them: points as objects, some of them doubled."""

import math
import sys
from collections import Counter
from typing import Any, NamedTuple

from hwr_lightning.formats.json.numbers import unquoted
from hwr_lightning.formats.times import milliseconds

ERASERS = "eraser strokes left out, though the ink under them is read"
_TIME_KEYS = ("t", "time", "timestamp", "timeStamp")
_PRESSURE_KEYS = ("pressure", "force", "p")
_PEN_KEYS = {"penColor", "color", "dotSize", "minWidth", "maxWidth", "velocityFilterWeight", "compositeOperation"}


class Capture(NamedTuple):
    strokes: list[Any]
    pressures: list[list[float]]
    unread: list[str]  # the keys of points that were not used


def is_signature_pad(document: Any) -> bool:
    """Whether it is what signature_pad's `toData` gives: a list of strokes, each with its points and its pen."""
    if not (isinstance(document, list) and all(isinstance(item, dict) and "points" in item for item in document)):
        return False
    keys = set[str]().union(*document) - {"points"}
    return "penColor" in keys or (bool(keys) and keys <= _PEN_KEYS)  # older versions say "color", as others may


def is_eraser(stroke: Any) -> bool:
    return isinstance(stroke, dict) and stroke.get("compositeOperation") == "destination-out"


def captured(strokes: list[Any], notes: Counter[str]) -> Capture:
    """Points as lists, without the doubled points and doubled pen-downs."""
    capture, keys = Capture([], [], []), set[str]()
    dot = None
    for stroke in strokes:
        if not isinstance(stroke, list) or not all(isinstance(point, dict) for point in stroke):
            capture.strokes.append(stroke)  # checked like any other stroke
            capture.pressures.append([math.nan] * len(stroke) if isinstance(stroke, list) else [])
            dot = None
            continue
        keys.update(*stroke)
        points = [_point(point) for point in stroke]
        kept = [index for index, point in enumerate(points) if index == 0 or point[:2] != points[index - 1][:2]]
        repeats = len(points) - len(kept)
        if kept and dot == points[0][:2]:
            repeats += len(capture.strokes.pop())
            capture.pressures.pop()
        if repeats:
            notes["repeated points of browser captures left out"] += repeats
        capture.strokes.append([points[index] for index in kept])
        capture.pressures.append([_pressure(stroke[index]) for index in kept])
        dot = points[0][:2] if len(kept) == 1 else None
    for names in (("x",), ("y",), _TIME_KEYS, _PRESSURE_KEYS):
        keys.discard(next((name for name in names if name in keys), names[0]))
    capture.unread.extend(sorted(keys))
    return capture


def as_pressure(value: Any) -> float:
    """NaN for anything but a finite number."""
    value = unquoted(value)
    return float(value) if type(value) in (int, float) and abs(value) <= sys.float_info.max else math.nan


def _pressure(point: dict[str, Any]) -> float:
    return as_pressure(next((point[key] for key in _PRESSURE_KEYS if key in point), None))


def _point(point: dict[str, Any]) -> list[Any]:
    stated = [unquoted(point[key]) for key in _TIME_KEYS if key in point]
    stated = [milliseconds(time) if isinstance(time, str) else time for time in stated]
    times = [time for time in stated if isinstance(time, int | float)]
    return [unquoted(point.get("x")), unquoted(point.get("y")), *times[:1]]
