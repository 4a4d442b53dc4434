"""Lines of text put together from the ink of single characters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat

from hwr_lightning.ink.sample import Sample
from hwr_lightning.settings import Settings


class Layout(Settings):
    """Lengths are in character heights. Each line draws its own mean gap, and scales the rest by 0.5 to 1.5."""

    gap: tuple[float, float] = (0.03, 0.45)
    gap_noise: NonNegativeFloat = 0.11  # a gap below 0 is an overlap
    size_noise: NonNegativeFloat = 0.1
    lift_noise: NonNegativeFloat = 0.05
    slope: NonNegativeFloat = 0.03
    drift: NonNegativeFloat = 0.03  # of the baseline, with each character


class Place(NamedTuple):
    """How a character sits in a line: its longer side, and its middle below the line's, in character heights."""

    size: float = 1.0
    middle: float = 0.0


def place_in_square(strokes: Sequence[np.ndarray], side: float = 109, full: float = 84) -> Place:
    """From a template that is drawn in its type square. The defaults are KanjiVG's; a full character is `full` tall."""
    points = np.concatenate(strokes)
    return Place(
        float(np.ptp(points, axis=0).max()) / full, float((points[:, 1].min() + points[:, 1].max() - side) / 2) / full
    )


def compose(
    text: str, inks: Sequence[Sequence[np.ndarray]], places: Sequence[Place], layout: Layout, rng: np.random.Generator
) -> Sample:
    """One line, from left to right, that knows its character boundaries."""
    gap, untidy, slope = rng.uniform(*layout.gap), rng.uniform(0.5, 1.5), rng.normal(0, layout.slope)
    strokes, x, baseline = [], 0.0, 0.0
    for ink, place in zip(inks, places, strict=True):
        points = np.concatenate(ink)
        low, extent = points.min(0), np.ptp(points, axis=0)
        scale = place.size * np.exp(rng.normal(0, untidy * layout.size_noise)) / max(extent.max(), 1e-9)
        width, height = extent * scale
        margin = 0.15 * max(0.6 - width, 0)  # narrow characters keep some room
        baseline += rng.normal(0, untidy * layout.drift)
        middle = baseline + slope * x + place.middle + rng.normal(0, untidy * layout.lift_noise)
        strokes += [(stroke - low) * scale + (x + margin, middle - height / 2) for stroke in ink]
        x += width + 2 * margin + max(rng.normal(gap, untidy * layout.gap_noise), -0.3 * min(width, 1))
    return Sample(strokes, text, lengths=[len(ink) for ink in inks])
