"""A line's own coordinates: x along it and y from its centre line, both in character heights."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hwr_lightning.errors import InkError
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.clean import clean

MAX_LINE_STROKES = 3000
LEFT, TOP, RIGHT, BOTTOM = range(4)
_NEIGHBOURS = 32  # strokes either way in writing order, so that the work is linear


class LineFrame:
    """The ink of one left-to-right line, with its slope and drift taken out.

    boxes: (strokes, 4). starts, ends: (strokes, 2), where the pen came down and went up.
    """

    def __init__(self, ink: InkBatch) -> None:
        if (count := len(ink.strokes) - 1) > MAX_LINE_STROKES:
            raise InkError(f"{count:,} strokes; the limit for one line is {MAX_LINE_STROKES:,}, so split it")
        self.ink = ink = clean(ink, drop_repeats=False)
        first, last = ink.strokes[:-1], ink.strokes[1:] - 1
        boxes = np.hstack([np.minimum.reduceat(ink.points, first), np.maximum.reduceat(ink.points, first)])
        height, middle = _height_and_middle(boxes)
        origin = np.column_stack([np.full(count, boxes[:, LEFT].min()), middle])
        self.boxes = (boxes - np.tile(origin, 2)) / height
        self.starts, self.ends = (ink.points[first] - origin) / height, (ink.points[last] - origin) / height

    def __len__(self) -> int:
        return len(self.boxes)

    def pieces(self, spans: np.ndarray) -> InkBatch:
        """The ink of each (first stroke, stop) as a sample."""
        bounds = InkBatch(self.ink.points, self.ink.strokes, spans.ravel())
        return bounds.take(2 * np.arange(len(spans)))


def _around(values: np.ndarray) -> np.ndarray:
    """(strokes, window): each stroke's neighbours' values; NaN past the ends."""
    return sliding_window_view(np.pad(values, _NEIGHBOURS, constant_values=np.nan), 2 * _NEIGHBOURS + 1)


def _height_and_middle(boxes: np.ndarray) -> tuple[float, np.ndarray]:
    """The height of a full character, and the centre line's y at each stroke.

    The longest strokes give a first scale. The ink within that of each stroke then gives a local top and bottom.
    """
    sizes = (boxes[:, 2:] - boxes[:, :2]).max(1)
    scale = float(np.percentile(sizes[sizes > 0], 90)) if sizes.any() else 1.0
    x = (boxes[:, LEFT] + boxes[:, RIGHT]) / 2
    apart = np.nan_to_num(abs(_around(x) - x[:, None]), nan=np.inf)
    tops = np.where(apart <= 0.7 * scale, _around(boxes[:, TOP]), np.inf).min(1)
    bottoms = np.where(apart <= 0.7 * scale, _around(boxes[:, BOTTOM]), -np.inf).max(1)
    height = max(float(np.median(bottoms - tops)), 0.9 * scale)
    # Places where the ink is as tall as a character know best where the middle is.
    trust = np.minimum((bottoms - tops) / height, 1) ** 4 + 1e-3
    weights = np.exp(-0.5 * np.minimum(apart / (1.5 * height), 30) ** 2) * np.nan_to_num(_around(trust))
    return height, (weights * np.nan_to_num(_around((tops + bottoms) / 2))).sum(1) / weights.sum(1)
