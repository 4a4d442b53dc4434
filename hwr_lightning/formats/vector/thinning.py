"""The centre lines of a shape that has holes or branches, because an app merged a stroke with itself or with others."""

import numpy as np

from hwr_lightning.formats.vector.ribbon import Ribbon, ribbon

_PIXELS_PER_WIDTH = 5
_MOST_PIXELS = 4_000_000
_PIXELS_PER_POINT = 2_000  # so that the work is in proportion to the file
_SLENDER = 12  # widths along the perimeter; a stouter shape is a blot


def thinned(contours: list[np.ndarray]) -> list[Ribbon]:
    """contours: the outer one and then the holes. The lines have no direction, and are ordered from the top left."""
    from PIL import Image, ImageDraw

    from hwr_lightning.ink.skeleton import centre_lines

    outer, *holes = (abs(fold.area) for contour in contours if (fold := ribbon(contour)))
    perimeter = sum(np.hypot(*(contour - np.roll(contour, 1, axis=0)).T).sum() for contour in contours)
    width = 2 * (outer - sum(holes)) / perimeter
    if not 0 < width < perimeter / _SLENDER:
        return []
    corner, size = contours[0].min(axis=0) - width, np.ptp(contours[0], axis=0) + 2 * width
    pixels = min(_MOST_PIXELS, _PIXELS_PER_POINT * sum(map(len, contours)))
    scale = min(_PIXELS_PER_WIDTH / width, np.sqrt(pixels / size.prod()))
    picture = Image.new("1", tuple(np.ceil(scale * size).astype(int).tolist()))
    for index, contour in enumerate(contours):
        ImageDraw.Draw(picture).polygon((scale * (contour - corner)).ravel().tolist(), fill=index == 0, outline=True)
    lines = [(line + 0.5) / scale + corner for line in centre_lines(np.array(picture) > 0)]
    lines.sort(key=lambda line: line.min(axis=0).sum())
    return [Ribbon(line, width, float(np.hypot(*np.diff(line, axis=0).T).sum()), 0.0) for line in lines]
