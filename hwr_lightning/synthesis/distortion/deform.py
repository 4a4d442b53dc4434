"""Distortions that move points: of strokes, of radicals, and of the whole character."""

import numpy as np

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.kernel import inline, kernel
from hwr_lightning.synthesis.distortion.style import WARP_TERMS
from hwr_lightning.synthesis.random import bell, uniform


def deform(ink: InkBatch, writers: np.ndarray, keys: np.ndarray, radicals: np.ndarray | None = None) -> InkBatch:
    """Reshape ink that lies in the unit square. Every point keeps its place in the arrays.

    writers, keys: a WRITER record and a random key per sample.
    radicals: (strokes, levels); strokes of a sample with the same non-zero number on a level move together, and a
    writer tends to move that number the same way in every character.
    """
    if radicals is None:
        radicals = np.zeros((len(ink.strokes) - 1, 0), np.int64)
    points = ink.points.copy()
    _deform(points, ink.strokes, ink.samples, radicals, writers, keys)
    return ink.moved_to(points)


@inline
def room_for(strokes: int) -> float:
    """Strokes stray further where there are few of them."""
    return min((10 / strokes) ** 0.4, 1.8)


@kernel
def _deform(
    points: np.ndarray,
    strokes: np.ndarray,
    samples: np.ndarray,
    radicals: np.ndarray,
    writers: np.ndarray,
    keys: np.ndarray,
) -> None:
    rng, habit = np.empty(1, np.uint64), np.empty(1, np.uint64)
    for i in range(len(samples) - 1):
        rng[0] = keys[i]
        first, last = samples[i], samples[i + 1]
        room = room_for(last - first)
        if writers[i]["spacing"]:
            parts = radicals[first:last, 0] if radicals.shape[1] else np.zeros(last - first, np.int64)
            _respace(points, strokes[first : last + 1], parts, writers[i]["spacing"], rng)
        for s in range(first, last):
            _deform_stroke(points[strokes[s] : strokes[s + 1]], writers[i], room, rng)
        for level in range(radicals.shape[1]):
            _move_radicals(points, strokes[first : last + 1], radicals[first:last, level], writers[i], rng, habit)
        _warp(points[strokes[first] : strokes[last]], writers[i], room, rng)


@kernel
def _respace(points: np.ndarray, strokes: np.ndarray, parts: np.ndarray, spacing: float, rng: np.ndarray) -> None:
    """Within each component, bars sit higher or lower and stems further left or right. Strokes that met still meet."""
    first = 0
    for stop in range(1, len(parts) + 1):
        if stop < len(parts) and parts[stop] == parts[first]:
            continue
        for axis in range(2):
            values = points[strokes[first] : strokes[stop], axis]
            low, extent = values.min(), max(np.ptp(values), 1e-9)
            shift, squeeze = min(max(spacing * bell(rng), -0.2), 0.2), min(max(spacing * bell(rng) / 2, -0.08), 0.08)
            for p in range(len(values)):
                t = (values[p] - low) / extent
                values[p] += extent * 4 * t * (1 - t) * (shift + squeeze * (2 - 4 * t))
        first = stop


@kernel
def _stretch_stroke(points: np.ndarray, writer: np.void, room: float, rng: np.ndarray) -> None:
    """Each leg of a bent stroke gets a length and an angle of its own, and both ends overshoot or fall short."""
    n = len(points)
    if n < 3:
        return
    length = 0.0
    for p in range(1, n):
        length += np.sqrt((points[p, 0] - points[p - 1, 0]) ** 2 + (points[p, 1] - points[p - 1, 1]) ** 2)
    chord = np.sqrt((points[n - 1, 0] - points[0, 0]) ** 2 + (points[n - 1, 1] - points[0, 1]) ** 2)
    first_x, first_y = points[0, 0] - points[2, 0], points[0, 1] - points[2, 1]
    last_x, last_y = points[n - 1, 0] - points[n - 3, 0], points[n - 1, 1] - points[n - 3, 1]
    reach, fade = min(room * writer["overshoot"], 0.12 * length), min(0.25 / max(length, 1e-9), 0.5)
    early = reach * bell(rng) / max(np.sqrt(first_x**2 + first_y**2), 1e-9)
    late = reach * bell(rng) / max(np.sqrt(last_x**2 + last_y**2), 1e-9)
    size = writer["stroke_warp"] * np.sqrt(room * length * max(length - chord, 0.0))
    square_x, square_y, cubic_x, cubic_y = size * bell(rng), size * bell(rng), size * bell(rng), size * bell(rng)
    for p in range(n):
        t = p / (n - 1)
        u = 2 * t - 1
        square, cubic = 2 * u * u - 1, u * (4 * u * u - 3)  # Chebyshev polynomials
        head, tail = early * max(1 - t / fade, 0.0), late * max(1 - (1 - t) / fade, 0.0)
        points[p, 0] += square_x * square + cubic_x * cubic + head * first_x + tail * last_x
        points[p, 1] += square_y * square + cubic_y * cubic + head * first_y + tail * last_y


@kernel
def _deform_stroke(points: np.ndarray, writer: np.void, room: float, rng: np.ndarray) -> None:
    _stretch_stroke(points, writer, room, rng)
    n = len(points)
    x0, y0 = points[0, 0], points[0, 1]
    chord_x, chord_y = points[n - 1, 0] - x0, points[n - 1, 1] - y0
    chord = max(chord_x**2 + chord_y**2, 1e-9)
    centre_x = centre_y = bulge = 0.0
    for p in range(n):
        centre_x += points[p, 0] / n
        centre_y += points[p, 1] / n
        bulge = max(bulge, abs((points[p, 1] - y0) * chord_x - (points[p, 0] - x0) * chord_y) / chord)
    # A gentle curve can be drawn straight, and a straight stroke curved; corners and loops keep their shape.
    gentle = bulge < 0.16
    flatten = uniform(rng) if gentle and uniform(rng) < writer["straighten"] else 0.0
    bend = 4 * writer["stroke_bend"] * bell(rng)
    # Short strokes, dots above all, keep their angle and length least.
    loose = 1 + 1.5 * max(1 - np.sqrt(chord) / 0.25, 0.0) if bulge < 0.5 else 1.0
    turn = loose * writer["stroke_turn"] * bell(rng)
    shear = 0.0 if gentle else writer["stroke_turn"] * bell(rng)
    scale_x = max(1 + writer["stroke_scale"] * np.sqrt(loose * room) * bell(rng), 0.4)
    scale_y = max(1 + writer["stroke_scale"] * np.sqrt(loose * room) * bell(rng), 0.4)
    if loose > 1:
        growth = np.exp(writer["dot_growth"] * min(loose - 1, 0.7) / 0.7)
        scale_x, scale_y = growth * scale_x, growth * scale_y
    shift_x, shift_y = room * writer["stroke_shift"] * bell(rng), room * writer["stroke_shift"] * bell(rng)
    cos, sin = np.cos(turn), np.sin(turn)
    for p in range(n):
        x, y = points[p, 0], points[p, 1]
        along = min(max(((x - x0) * chord_x + (y - y0) * chord_y) / chord, 0.0), 1.0)
        aside = bend * along * (1 - along) - flatten * ((y - y0) * chord_x - (x - x0) * chord_y) / chord
        y = (y + aside * chord_x - centre_y) * scale_y
        x = (x - aside * chord_y - centre_x) * scale_x + shear * y
        points[p, 0] = centre_x + shift_x + cos * x - sin * y
        points[p, 1] = centre_y + shift_y + sin * x + cos * y


@kernel
def _move_radicals(
    points: np.ndarray, strokes: np.ndarray, radicals: np.ndarray, writer: np.void, rng: np.ndarray, habit: np.ndarray
) -> None:
    for s in range(len(radicals)):
        new = radicals[s] != 0
        for earlier in range(s):
            new &= radicals[earlier] != radicals[s]
        if not new:
            continue
        centre_x = centre_y = count = 0.0
        for t in range(s, len(radicals)):
            if radicals[t] == radicals[s]:
                for p in range(strokes[t], strokes[t + 1]):
                    centre_x, centre_y, count = centre_x + points[p, 0], centre_y + points[p, 1], count + 1
        centre_x, centre_y = centre_x / count, centre_y / count
        habit[0] = writer["key"] ^ np.uint64(radicals[s])
        shift_x = writer["radical_shift"] * (0.6 * bell(habit) + 0.8 * bell(rng))
        shift_y = writer["radical_shift"] * (0.6 * bell(habit) + 0.8 * bell(rng))
        scale_x = max(1 + writer["radical_scale"] * (0.6 * bell(habit) + 0.8 * bell(rng)), 0.4)
        scale_y = max(1 + writer["radical_scale"] * (0.6 * bell(habit) + 0.8 * bell(rng)), 0.4)
        for t in range(s, len(radicals)):
            if radicals[t] == radicals[s]:
                for p in range(strokes[t], strokes[t + 1]):
                    points[p, 0] = centre_x + shift_x + scale_x * (points[p, 0] - centre_x)
                    points[p, 1] = centre_y + shift_y + scale_y * (points[p, 1] - centre_y)


@kernel
def _warp(points: np.ndarray, writer: np.void, room: float, rng: np.ndarray) -> None:
    """A smooth field (the Legendre polynomials of degree 2 and 3), then slant, rise, rotation and aspect."""
    field = np.empty((2, WARP_TERMS))
    for axis in range(2):
        for term in range(WARP_TERMS):
            field[axis, term] = np.sqrt(room) * (writer["warp"][axis, term] + writer["warp_noise"] * bell(rng))
    rotation = writer["linear"][0] + writer["linear_noise"][0] * bell(rng)
    slant = writer["linear"][1] + writer["linear_noise"][1] * bell(rng)
    rise = writer["linear"][2] + writer["linear_noise"][2] * bell(rng)
    width = np.exp((writer["linear"][3] + writer["linear_noise"][3] * bell(rng)) / 2)
    for p in range(len(points)):
        x, y = points[p, 0] - 0.5, points[p, 1] - 0.5
        u, v = min(max(2 * x, -1.1), 1.1), min(max(2 * y, -1.1), 1.1)
        uu, vv = 1.5 * u * u - 0.5, 1.5 * v * v - 0.5
        terms = (uu, vv, u * v, uu * v, u * vv, u * (1.25 * u * u - 0.75), v * (1.25 * v * v - 0.75))
        for term in range(WARP_TERMS):
            x += field[0, term] * terms[term]
            y += field[1, term] * terms[term]
        points[p, 0] = 0.5 + width * (x - (slant + rotation) * y) + writer["tremor"] * bell(rng)
        points[p, 1] = 0.5 + (y + (rotation - rise) * x) / width + writer["tremor"] * bell(rng)
