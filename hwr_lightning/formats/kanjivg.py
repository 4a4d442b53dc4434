"""KanjiVG's SVG files: one path per stroke, in writing order."""

import re
from collections.abc import Iterator

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Format, Source
from hwr_lightning.formats.xml_tree import has_element, parse_xml
from hwr_lightning.ink.sample import Sample

_T = np.linspace(0, 1, 9)[1:, None]
_BERNSTEIN = np.hstack([(1 - _T) ** 3, 3 * _T * (1 - _T) ** 2, 3 * _T**2 * (1 - _T), _T**3])
_NUMBER = re.compile(r"-?(?:\d+\.?\d*|\.\d+)")
_CURVES = re.compile(rf"([MmCcSs])((?:[ ,]*+(?>{_NUMBER.pattern}))*+) *")


def path_points(data: str) -> np.ndarray:
    """(points, 2) along an SVG path."""
    controls = _plain_curves(data)
    if controls is None:
        return any_path_points(data)
    points = np.array(controls).reshape(-1, 4)
    return np.concatenate([points[0, :1], (points @ _BERNSTEIN.T).ravel()]).view(float).reshape(-1, 2)


def _plain_curves(data: str) -> list[complex] | None:
    """Four control points for each curve, if the path is one move and then cubic curves, as all KanjiVG's are.

    The library takes several times as long, and training reads 60,000 paths.
    """
    if _CURVES.sub("", data) or data[:1] not in ("M", "m"):
        return None
    controls: list[complex] = []
    pen = handle = 0j
    for place, (command, text) in enumerate(_CURVES.findall(data)):
        numbers, size = list(map(float, _NUMBER.findall(text))), {"m": 1, "s": 2, "c": 3}[command.lower()]
        if not numbers or len(numbers) % (2 * size) or (size == 1 and (place or len(numbers) > 2)):
            return None
        given = list(map(complex, numbers[::2], numbers[1::2]))
        for start in range(0, len(given), size):
            points = [point + pen * command.islower() for point in given[start : start + size]]
            if size > 1:
                controls += [pen, points[0] if size == 3 else 2 * pen - handle, *points[-2:]]
            pen, handle = points[-1], points[-min(size, 2)]
    return controls or None


def any_path_points(data: str) -> np.ndarray:
    """`path_points` for every command that SVG has."""
    import svgelements  # slow to import, and most ink is not SVG

    try:
        parts = []
        for segment in svgelements.Path(data):
            if isinstance(segment, svgelements.CubicBezier):
                controls = (segment.start, segment.control1, segment.control2, segment.end)
                parts.append(_BERNSTEIN @ [(point.x, point.y) for point in controls])
            elif isinstance(segment, svgelements.Move):
                parts.append(np.array([(segment.end.x, segment.end.y)]))
            else:
                parts.append(np.asarray(segment.npoint(_T[:, 0])))
        return np.concatenate(parts, dtype=float)
    except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError):
        raise InkError(f"{data!r:.40} is not an SVG path") from None


def read(source: Source) -> Iterator[Sample]:
    root = parse_xml(source)
    with source.record(f"line {root.line}"):
        label = next((group.attributes["element"] for group in root.walk("g") if "element" in group.attributes), None)
        if code := re.search(r"StrokePaths_([0-9a-f]{5})\b", source.text_head):
            label = chr(int(code[1], 16))
        yield source.sample([path_points(path.attributes.get("d", "")) for path in root.walk("path")], label)


FORMAT = Format("KanjiVG", lambda source: has_element(source, "svg") and "kvg:" in source.text_head, read)
