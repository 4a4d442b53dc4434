"""Points along Bézier curves. While a path is built, a point is a complex number."""

import numpy as np

ALONG_CURVE = [step / 8 for step in range(1, 9)]
_BERNSTEIN = [((1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3) for t in ALONG_CURVE]


def cubic(start: complex, first: complex, second: complex, end: complex) -> list[complex]:
    """The points after the start."""
    return [a * start + b * first + c * second + d * end for a, b, c, d in _BERNSTEIN]


def quadratic(start: complex, handle: complex, end: complex) -> list[complex]:
    """The points after the start."""
    return cubic(start, (start + 2 * handle) / 3, (end + 2 * handle) / 3, end)


def as_array(points: list[complex]) -> np.ndarray:
    """(points, 2)."""
    return np.array(points, complex).view(float).reshape(-1, 2)
