"""Where two strokes come nearest, and whether they cross there."""

import numpy as np

from hwr_lightning.kernel import inline, kernel

APART = 0.25  # any wider gap counts as this one


@inline
def _nearest_on(start: complex, step: complex, point: complex) -> complex:
    along = ((point - start) * step.conjugate()).real / (step.real**2 + step.imag**2 + 1e-18)
    return start + min(max(along, 0.0), 1.0) * step


@inline
def _cross(a: complex, b: complex) -> float:
    return a.real * b.imag - a.imag * b.real


@kernel
def _deepest_crossing(a: np.ndarray, b: np.ndarray) -> tuple[float, complex]:
    """(depth, place). The depth is negative if there is none."""
    depth, place = -1.0, 0j
    for i in range(len(a) - 1):
        for j in range(len(b) - 1):
            u, v, apart = a[i + 1] - a[i], b[j + 1] - b[j], b[j] - a[i]
            area = _cross(u, v)
            if area != 0 and 0 <= _cross(apart, v) / area <= 1 and 0 <= _cross(apart, u) / area <= 1:
                at = a[i] + _cross(apart, v) / area * u
                shortest_arm = min(abs(at - a[0]), abs(at - a[-1]), abs(at - b[0]), abs(at - b[-1]))
                if shortest_arm > depth:
                    depth, place = shortest_arm, at
    return depth, place


@kernel
def _narrowest_gap(a: np.ndarray, b: np.ndarray) -> tuple[float, complex, complex]:
    """From a point of `a` to the line `b`: (width, the place on a, the place on b)."""
    least, on_a, on_b = np.inf, 0j, 0j
    for point in a:
        for j in range(len(b) - 1):
            foot = _nearest_on(b[j], b[j + 1] - b[j], point)
            squared = (foot - point).real ** 2 + (foot - point).imag ** 2
            if squared < least:
                least, on_a, on_b = squared, point, foot
    return np.sqrt(least), on_a, on_b


@kernel
def meetings(characters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For characters (batch, n, points): depths and places, both (batch, n, n).

    depths: by how much two strokes cross, which is the shortest of their four arms; or minus the gap between them.
    places[:, i, j]: the point of stroke i at which it crosses stroke j or comes nearest to it.
    """
    batch, count, _ = characters.shape
    depths, places = np.full((batch, count, count), -APART), np.zeros((batch, count, count), np.complex128)
    for row, strokes in enumerate(characters):
        for i in range(count):
            for j in range(i):
                depth, on_i = _deepest_crossing(strokes[i], strokes[j])
                on_j = on_i
                if depth < 0:
                    gap, on_i, on_j = _narrowest_gap(strokes[i], strokes[j])
                    other_way = _narrowest_gap(strokes[j], strokes[i])
                    if other_way[0] < gap:
                        gap, on_j, on_i = other_way
                    depth = -min(gap, APART)
                depths[row, i, j] = depths[row, j, i] = depth
                places[row, i, j], places[row, j, i] = on_i, on_j
    return depths, places
