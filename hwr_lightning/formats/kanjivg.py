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


def path_points(data: str) -> np.ndarray:
    """(points, 2) along an SVG path."""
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
