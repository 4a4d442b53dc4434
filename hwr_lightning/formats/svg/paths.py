"""The points along SVG path data, which is read one segment at a time so that a limit stops it early."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.vector.curves import ALONG_CURVE, as_array, cubic, quadratic
from hwr_lightning.ink.sample import MAX_POINTS, check_size

NUMBER = r"[-+]?(?:\d++\.?+\d*+|\.\d++)(?:[eE][-+]?\d++)?+"
ALONG_ARC = np.linspace(0, 1, 25)[1:]

_VALUE, _FLAG = rf"[\s,]*+({NUMBER})", r"[\s,]*+([01])"
_COUNTS = {"m": 2, "l": 2, "h": 1, "v": 1, "c": 6, "s": 4, "q": 4, "t": 2, "z": 0}
_ARGUMENTS = {name: re.compile(_VALUE * count) for name, count in _COUNTS.items()}
_ARGUMENTS["a"] = re.compile(_VALUE * 3 + _FLAG * 2 + _VALUE * 2)
_COMMAND = re.compile(r"[\s,]*+([MLHVCSQTAZmlhvcsqtaz]?)")


class Subpath(NamedTuple):
    """points: (n, 2). segments: how many lines, curves and arcs they lie along."""

    points: np.ndarray
    closed: bool
    segments: int


def subpaths(data: str, divide_lines: bool = False) -> Iterator[Subpath]:
    """What the path draws. A move alone draws nothing. divide_lines: give a line as many points as a curve."""
    points, segments, total = [0j], 0, 0
    handle, previous = 0j, ""  # the last control point, which a smooth curve mirrors
    for command, values in _commands(data):
        name, pen = command.lower(), points[-1]
        origin = pen if command.islower() else 0j
        given = [origin + complex(x, y) for x, y in zip(values[::2], values[1::2], strict=False)]
        if name in "st":
            given.insert(0, 2 * pen - handle if previous in (("c", "s") if name == "s" else ("q", "t")) else pen)
        if name == "l":
            points.append(given[0])
        elif name in "cs":
            handle = given[1]
            points += cubic(pen, *given)
        elif name in "qt":
            handle, end = given
            points += quadratic(pen, handle, end)
        elif name == "h":
            points.append(complex(origin.real + values[0], pen.imag))
        elif name == "v":
            points.append(complex(pen.real, origin.imag + values[0]))
        elif name == "a":
            points += _arc(pen, values[:5], origin + complex(*values[5:]))
        elif name == "z":
            points.append(points[0])
        if divide_lines and name in "lhvz":
            points[-1:] = [pen + t * (points[-1] - pen) for t in ALONG_CURVE]
        segments, previous = segments + (name != "m"), name
        if total + len(points) > MAX_POINTS:
            check_size(0, total + len(points))
        if name in "mz":
            if segments:
                yield Subpath(as_array(points), name == "z", segments)
                total += len(points)
            points, segments = given or points[:1], 0
    if segments:
        yield Subpath(as_array(points), False, segments)


def _commands(data: str) -> Iterator[tuple[str, list[float]]]:
    """(letter, values) of each segment. Values without a letter repeat the command, or after a move draw lines."""
    position, command = 0, ""
    while (found := _COMMAND.match(data, position)) and (found[1] or found.end() < len(data)):
        if not position and found[1] not in ("M", "m"):
            raise InkError(f"{data[:40]!r:.40} is not an SVG path")
        command = found[1] or {"M": "L", "m": "l"}.get(command, command)
        arguments = _ARGUMENTS[command.lower()].match(data, found.end())
        if arguments is None or (command in "Zz" and not found[1]):
            raise InkError(
                f"the path has the wrong number of values, or other text, at {data[position : position + 40]!r:.40}"
            )
        yield command, list(map(float, arguments.groups()))
        position = arguments.end()


def _arc(start: complex, shape: list[float], end: complex) -> list[complex]:
    """shape: the two radii, the rotation, and the flags for the larger arc and for the clockwise one."""
    import svgelements  # slow to import, and most ink is not SVG

    if start == end or 0 in shape[:2]:
        return [end]
    try:
        arc = svgelements.Arc(start, abs(shape[0]), abs(shape[1]), *shape[2:], end)
        return [*(complex(x, y) for x, y in arc.npoint(ALONG_ARC[:-1])), end]
    except (ValueError, ArithmeticError):
        raise InkError(f"the arc to {end.real:g}, {end.imag:g} has values that are too large or too small") from None
