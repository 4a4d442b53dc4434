"""Strokes drawn as filled outlines, in the ways that note apps draw them. An outline is a list of contours."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

_HALF_TURN = np.linspace(0, np.pi, 7)


def evenly(stroke: np.ndarray, count: int) -> np.ndarray:
    travelled = np.r_[0, np.hypot(*np.diff(stroke, axis=0).T).cumsum()]
    places = np.linspace(0, travelled[-1], count)
    return np.column_stack([np.interp(places, travelled, values) for values in stroke.T])


def _pen_path(stroke: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Complex points less than a width apart, and a radius for each, which swells and fades as pressure does."""
    length = np.hypot(*np.diff(stroke, axis=0).T).sum()
    points = evenly(stroke, int(length / (0.7 * width)) + 2) @ [1, 1j]
    return points, width / 2 * (0.6 + 0.6 * np.sin(np.linspace(0.3, 2.9, len(points))))


def _cap(centre: complex, side: complex) -> np.ndarray:
    return centre + side * np.exp(1j * _HALF_TURN)


def _contour(*parts: np.ndarray) -> np.ndarray:
    points = np.concatenate(parts)
    return np.column_stack([points.real, points.imag])


def _sides(stroke: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    points, radii = _pen_path(stroke, width)
    return points, -1j * radii * np.exp(1j * np.angle(np.gradient(points)))


def round_caps(stroke: np.ndarray, width: float) -> list[np.ndarray]:
    """One contour: round the start, out along one side, round the end and back."""
    points, sides = _sides(stroke, width)
    return [_contour(_cap(points[0], -sides[0]), points + sides, _cap(points[-1], sides[-1]), (points - sides)[::-1])]


def flat_caps(stroke: np.ndarray, width: float) -> list[np.ndarray]:
    points, sides = _sides(stroke, width)
    return [_contour(points + sides, (points - sides)[::-1])]


def capsules(stroke: np.ndarray, width: float) -> list[np.ndarray]:
    """A contour for each segment."""
    contours = []
    for (start, first), (end, second) in pairwise(zip(*_pen_path(stroke, width), strict=True)):
        side = -1j * np.exp(1j * np.angle(end - start))
        contours.append(_contour(_cap(start, -side * first), _cap(end, side * second)))
    return contours


def discs(stroke: np.ndarray, width: float) -> list[np.ndarray]:
    """The nib, stamped along the stroke."""
    return [
        _contour(_cap(point, radius), _cap(point, -radius))
        for point, radius in zip(*_pen_path(stroke, width), strict=True)
    ]


STYLES: dict[str, Callable[[np.ndarray, float], list[np.ndarray]]] = {
    style.__name__.replace("_", " "): style for style in (round_caps, flat_caps, capsules, discs)
}


def as_svg(outlines: Sequence[Sequence[np.ndarray]]) -> str:
    """A path for each outline."""

    def subpath(contour: np.ndarray) -> str:
        return "M" + " ".join(f"{x:.3f},{y:.3f}" for x, y in contour.tolist()) + "Z"

    paths = (f'<path fill="#000" d="{"".join(map(subpath, contours))}"/>' for contours in outlines)
    return f'<svg xmlns="http://www.w3.org/2000/svg">{"".join(paths)}</svg>'


def departures(strokes: Sequence[np.ndarray], recovered: Sequence[np.ndarray]) -> np.ndarray:
    """For each stroke, the mean distance to the nearest recovered one, between points as far along each."""
    found = np.array([evenly(stroke, 16) for stroke in recovered])
    return np.array([np.linalg.norm(found - evenly(stroke, 16), axis=2).mean(axis=1).min() for stroke in strokes])
