"""KanjiVG's SVG files: one path per stroke, in writing order."""

import numpy as np
import svgelements

from hwr_lightning.errors import InkError

_T = np.linspace(0, 1, 9)[1:, None]
_BERNSTEIN = np.hstack([(1 - _T) ** 3, 3 * _T * (1 - _T) ** 2, 3 * _T**2 * (1 - _T), _T**3])


def path_points(data: str) -> np.ndarray:
    """(points, 2) along an SVG path."""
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
