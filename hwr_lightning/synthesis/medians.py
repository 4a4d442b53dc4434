"""Make Me a Hanzi's medians, which are the centre lines of a brush typeface, and how to make pen strokes of them."""

from itertools import pairwise

import numpy as np

from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.resample import resample
from hwr_lightning.ink.simplify import simplify

CREDIT = "Make Me a Hanzi stroke medians, Shaunak Kishore, from fonts by Arphic Technology, Arphic Public License"

# A typical character's box in the font, with y negated, is mapped onto a typical one in KanjiVG.
_FONT_CENTRE = np.array([511.0, -413.0])
_SCALE = 0.102
_CENTRE = 54.5

# Lengths are in the units of KanjiVG's square, and angles in radians.
_WIGGLE = 1.1  # how far the centre line strays as the brush swells and thins
_ENTRY = 7.0  # the longest way that the brush travels as it is set down
_ENTRY_TURN = 0.4
_CORNER = 0.9
_STEP = 2.0


def in_kanjivg_square(medians: list[np.ndarray]) -> list[np.ndarray]:
    """Medians with y negated, moved into the 109-unit square from which sizes and places are read."""
    return [(median - _FONT_CENTRE) * _SCALE + _CENTRE for median in medians]


def as_pen_strokes(medians: list[np.ndarray]) -> list[np.ndarray]:
    """Medians in KanjiVG's square, without the brush's entries and wiggles. Corners and closing hooks stay."""
    polylines = simplify(pack([medians]), _WIGGLE).sample(0)
    strokes = [_arcs(_without_entry(polyline)) for polyline in polylines]
    curves = resample(pack(strokes), _STEP, "spline")
    return [np.concatenate(curves.sample(index)) for index in range(len(strokes))]


def _turns(polyline: np.ndarray) -> np.ndarray:
    """The angle through which the line turns at each inner point."""
    steps = np.diff(polyline @ [1, 1j])
    return np.abs(np.angle(steps[1:] * steps[:-1].conj()))


def _without_entry(polyline: np.ndarray) -> np.ndarray:
    if len(polyline) < 3:
        return polyline
    first, *others = np.linalg.norm(np.diff(polyline, axis=0), axis=1)
    is_short = first < min(_ENTRY, 0.5 * sum(others))
    # A brush is set down towards the lower right.
    is_entry = is_short and (polyline[1] >= polyline[0]).all() and _turns(polyline)[0] > _ENTRY_TURN
    return polyline[1:] if is_entry else polyline


def _arcs(polyline: np.ndarray) -> list[np.ndarray]:
    """The line, cut at its corners."""
    corners = 1 + np.flatnonzero(_turns(polyline) > _CORNER)
    return [polyline[first : last + 1] for first, last in pairwise([0, *corners, len(polyline) - 1])]
