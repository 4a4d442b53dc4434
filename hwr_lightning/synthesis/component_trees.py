"""Component trees for templates that come without any."""

import numpy as np

from hwr_lightning.synthesis.templates import Component

_MOST_OVERLAP = 0.5
_POSITIONS = (("left", "right"), ("top", "bottom"))


def guess_tree(strokes: list[np.ndarray], first_cut: int | None = None) -> Component:
    """Components for strokes that come without any.

    The order is cut in two, and each side again, where the sides barely overlap and their strokes lie farthest apart.
    first_cut: how many strokes the first component has, if that is known.
    """
    lows = np.array([stroke.min(0) for stroke in strokes])
    highs = np.array([stroke.max(0) for stroke in strokes])
    centres = (lows + highs) / 2

    def separation(start: int, cut: int, stop: int) -> np.ndarray:
        return (cut - start) * (stop - cut) * (centres[start:cut].mean(0) - centres[cut:stop].mean(0)) ** 2

    def split(start: int, cut: int, stop: int, axis: int, position: str | None) -> Component:
        first, second = _POSITIONS[axis]
        return Component(None, range(start, stop), (grow(start, cut, first), grow(cut, stop, second)), None, position)

    def grow(start: int, stop: int, position: str | None) -> Component:
        options = []
        for cut in range(start + 2, stop - 1):
            sides = [(lows[a:b].min(0), highs[a:b].max(0)) for a, b in ((start, cut), (cut, stop))]
            shared = np.minimum(sides[0][1], sides[1][1]) - np.maximum(sides[0][0], sides[1][0])
            apart = shared <= _MOST_OVERLAP * np.minimum(*(high - low for low, high in sides))
            gain = separation(start, cut, stop)
            options += [(gain[axis], cut, axis) for axis in (0, 1) if apart[axis]]
        if not options:
            return Component(None, range(start, stop), position=position)
        _, cut, axis = max(options)
        return split(start, cut, stop, axis, position)

    if first_cut is None:
        return grow(0, len(strokes), None)
    return split(0, first_cut, len(strokes), int(separation(0, first_cut, len(strokes)).argmax()), None)
