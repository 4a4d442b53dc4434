"""Ink drawn with a pen, black on white, as a recogniser of pictures reads it."""

from collections.abc import Sequence

import numpy as np
from pydantic import Field

from hwr_lightning.features.extractor import Extractor
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.clean import clean

_OVERSAMPLING = 4


def draw(strokes: Sequence[np.ndarray], width: int, height: int, pen: float) -> np.ndarray:
    """(height, width) of grey levels from 0 to 255. The strokes and the pen are in pixels."""
    from PIL import Image, ImageDraw

    image = Image.new("L", (width * _OVERSAMPLING, height * _OVERSAMPLING), 255)
    canvas, thickness = ImageDraw.Draw(image), round(pen * _OVERSAMPLING)
    for stroke in strokes:
        points = [(x, y) for x, y in (stroke * _OVERSAMPLING).tolist()]
        canvas.line(points, 0, thickness)
        for point in points:
            canvas.circle(point, (thickness - 1) / 2, 0)
    return np.asarray(image.reduce(_OVERSAMPLING))


class Picture(Extractor):
    """(samples, size, size): each character in the middle of a square. The margin and the pen are in pixels."""

    defaults_from = "features/picture:picture"
    size: int = Field(ge=8, le=256)
    margin: float = Field(ge=0, le=64)
    pen: float = Field(gt=0.25, le=32)

    def __call__(self, ink: InkBatch) -> np.ndarray:
        ink = clean(ink)
        ink = ink.moved_to((ink.points - 0.5) * (self.size - 2 * self.margin) + self.size / 2)
        return np.array([draw(ink.sample(index), self.size, self.size, self.pen) for index in range(ink.size)])
