"""The points of SVG shapes, and the matrices of SVG transforms."""

import re
from typing import Any, NamedTuple

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.xml_tree import Node
from hwr_lightning.ink.sample import MAX_POINTS, check_size

_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?")
_PIXELS = {"": 1.0, "px": 1.0, "pt": 96 / 72, "pc": 16.0, "mm": 96 / 25.4, "cm": 96 / 2.54, "in": 96.0}
_TRANSFORM = re.compile(r"[\s,]*+([a-zA-Z]++)\s*+\(([^()]*+)\)\s*+")
_COMMAND = re.compile(r"([MLHVCSQTAZ])([^MLHVCSQTAZ]*)", re.IGNORECASE)
_ARGUMENTS = {"m": 2, "l": 2, "h": 1, "v": 1, "c": 6, "s": 4, "q": 4, "t": 2}
_ALONG_CURVE = np.linspace(0, 1, 9)[1:]
_ALONG_ARC = np.linspace(0, 1, 25)[1:]


class Subpath(NamedTuple):
    points: np.ndarray
    closed: bool


def length(node: Node, name: str) -> float:
    """An attribute in pixels; 0 if it is absent."""
    text = node.attributes.get(name, "0").strip()
    match = _NUMBER.match(text)
    if match is None or text[match.end() :] not in _PIXELS:
        raise InkError(f"{name}={text!r:.40} is not a number, or its unit is not supported")
    return float(match[0]) * _PIXELS[text[match.end() :]]


def subpaths(node: Node) -> list[Subpath]:
    """What a path, polyline, polygon, line, circle or ellipse draws, in its own coordinates."""
    if node.tag == "path":
        return _path(node.attributes.get("d", ""))
    if node.tag == "line":
        return [Subpath(np.array([[length(node, f"x{end}"), length(node, f"y{end}")] for end in "12"]), False)]
    if node.tag in ("circle", "ellipse"):
        radii = [length(node, name) for name in (("r", "r") if node.tag == "circle" else ("rx", "ry"))]
        angles = 2 * np.pi * np.concatenate([[0], _ALONG_ARC])
        return [Subpath(centre(node) + np.column_stack([np.cos(angles), np.sin(angles)]) * radii, True)]
    values = _numbers(node.attributes.get("points", ""))
    if len(values) % 2:
        raise InkError(f"its {len(values)} values are not pairs of x and y")
    closed = node.tag == "polygon"
    return [Subpath(np.reshape(values + values[:2] if closed else values, (-1, 2)), closed)] if values else []


def centre(node: Node) -> np.ndarray:
    return np.array([[length(node, "cx"), length(node, "cy")]])


def _numbers(text: str) -> list[float]:
    if _NUMBER.sub("", text).replace(",", "").strip():
        raise InkError(f"{text.strip()!r:.40} is not a list of numbers")
    return list(map(float, _NUMBER.findall(text)))


def _path(data: str) -> list[Subpath]:
    import svgelements  # slow to import, and most ink is not SVG

    _check_path(data)
    parts: list[list[Any]] = []
    closed: list[bool] = []
    try:
        for segment in svgelements.Path(data):
            if isinstance(segment, svgelements.Move) or closed[-1]:
                start = segment.end if isinstance(segment, svgelements.Move) else segment.start
                parts.append([(start.x, start.y)])
                closed.append(False)
            if isinstance(segment, svgelements.Linear):
                parts[-1].append((segment.end.x, segment.end.y))
                closed[-1] = isinstance(segment, svgelements.Close)
            elif not isinstance(segment, svgelements.Move):
                along = _ALONG_ARC if isinstance(segment, svgelements.Arc) else _ALONG_CURVE
                parts[-1] += [(x, y) for x, y in segment.npoint(along)]
        # A move alone draws nothing.
        return [Subpath(np.array(part, float), end) for part, end in zip(parts, closed, strict=True) if len(part) > 1]
    except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError):
        raise InkError(f"{data!r:.40} is not an SVG path") from None


def _check_path(data: str) -> None:
    """The library stops without a word at what it cannot parse, and has no limit on size."""
    if data.strip()[:1] not in ("", "M", "m"):
        raise InkError(f"{data!r:.40} is not an SVG path")
    points = 0
    for match in _COMMAND.finditer(data):
        command, count = match[1].lower(), len(_numbers(match[2]))
        size = _ARGUMENTS.get(command)
        if (command == "z") != (count == 0) or (size and count % size):
            raise InkError(f"the path command {match[0]!r:.40} has the wrong number of values")
        each = len(_ALONG_ARC) if command == "a" else len(_ALONG_CURVE) if command in "csqt" else 1
        if (points := points + each * max(1, count // (size or 7))) > MAX_POINTS:
            check_size(0, points)


def translation(x: float, y: float) -> np.ndarray:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1.0]])


def transform_matrix(text: str) -> np.ndarray:
    """(3, 3) for a list of transforms."""
    matrix, position = np.eye(3), 0
    while text != "none" and position < len(text):
        match = _TRANSFORM.match(text, position)
        step = _step(match[1], _numbers(re.sub(r"(?<=\d)(px|deg)", "", match[2]))) if match else None
        if match is None or step is None:
            raise InkError(f"the transform {text[position:]!r:.40} is not supported")
        matrix, position = matrix @ step, match.end()
    return matrix


def _step(name: str, values: list[float]) -> np.ndarray | None:
    match name, values:
        case "matrix", [a, b, c, d, e, f]:
            return np.array([[a, c, e], [b, d, f], [0, 0, 1]])
        case "translate", [_] | [_, _]:
            return translation(*[*values, 0][:2])
        case "scale", [_] | [_, _]:
            return np.diag([values[0], values[-1], 1])
        case "rotate", [_] | [_, _, _]:
            angle, x, y = [*values, 0, 0][:3]
            cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
            return translation(x, y) @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ translation(-x, -y)
        case "skewX" | "skewY", [angle]:
            shear = np.array([[1, np.tan(np.radians(angle)), 0], [0, 1, 0], [0, 0, 1]])
            return shear if name == "skewX" else shear.T
    return None


def viewport_matrix(node: Node, sized: Node) -> np.ndarray:
    """(3, 3) that fits the viewBox of an svg or a symbol into the width and the height of `sized`."""
    if "viewBox" not in node.attributes:
        return np.eye(3)
    box = _numbers(node.attributes["viewBox"])
    if len(box) != 4 or min(box[2:]) <= 0:
        raise InkError("a viewBox is x, y and a positive width and height")
    if not {"width", "height"} <= sized.attributes.keys():
        raise InkError("an inner viewBox without a width and a height is not supported")
    size = np.array([length(sized, "width"), length(sized, "height")])
    scale, shift = size / box[2:], np.zeros(2)
    fit = node.attributes.get("preserveAspectRatio", "xMidYMid")
    if "none" not in fit:
        scale[:] = scale.max() if "slice" in fit else scale.min()
        alignment = [0 if f"{axis}Min" in fit else 1 if f"{axis}Max" in fit else 0.5 for axis in "xY"]
        shift = (size - scale * box[2:]) * alignment
    return translation(*shift) @ np.diag([*scale, 1]) @ translation(-box[0], -box[1])
