"""A learner's mistakes, made on purpose in ink that was written rightly."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

Strokes = Sequence[np.ndarray]
_LONG = 0.4  # of the character: the least distance between the ends of a stroke that is changed


class Mistake(NamedTuple):
    """fault: the list in which one of the strokes `at_fault` should appear. partial: whether it is a beginning."""

    strokes: Strokes
    fault: str
    at_fault: set[int]
    partial: bool = False


def _swapped(strokes: Strokes, rng: np.random.Generator) -> Mistake | None:
    if len(strokes) < 2:
        return None
    i = int(rng.integers(len(strokes) - 1))
    return Mistake([*strokes[:i], strokes[i + 1], strokes[i], *strokes[i + 2 :]], "out_of_order", {i, i + 1})


def _too_early(strokes: Strokes, rng: np.random.Generator) -> Mistake | None:
    if len(strokes) < 2:
        return None
    i = int(rng.integers(len(strokes) - 1))
    return Mistake([*strokes[:i], strokes[i + 1]], "out_of_order", {i}, partial=True)


def _changed(
    fault: str, change: Callable[[np.ndarray, float], np.ndarray], strokes: Strokes, rng: np.random.Generator
) -> Mistake | None:
    """change: gets one long stroke as complex numbers, and the character's size."""
    size = np.ptp(np.concatenate(strokes), axis=0).max()
    long = [i for i, stroke in enumerate(strokes) if np.hypot(*(stroke[-1] - stroke[0])) > _LONG * size]
    if len(strokes) < 2 or not long:
        return None
    i = int(rng.choice(long))
    line = change(strokes[i][:, 0] + 1j * strokes[i][:, 1], size)
    return Mistake([*strokes[:i], np.c_[line.real, line.imag], *strokes[i + 1 :]], fault, {i})


def _times(factor: complex, line: np.ndarray, _: float) -> np.ndarray:
    middle = (line[0] + line[-1]) / 2
    return middle + factor * (line - middle)


def _moved_along(line: np.ndarray, size: float) -> np.ndarray:
    return line + 0.3 * size * np.exp(1j * np.angle(line[-1] - line[0]))


MISTAKES: dict[str, Callable[[Strokes, np.random.Generator], Mistake | None]] = {
    "a swap of two strokes": _swapped,
    "a beginning's last stroke, one too early,": _too_early,
    "a long stroke drawn backwards": partial(_changed, "reversed", lambda line, _: line[::-1]),
    "a long stroke at 40% of its length": partial(_changed, "misshapen", partial(_times, 0.4)),
    "a long stroke at twice its length": partial(_changed, "misshapen", partial(_times, 2)),
    "a long stroke turned by 45°": partial(_changed, "misshapen", partial(_times, np.exp(0.25j * np.pi))),
    "a long stroke moved by 30% of the character": partial(_changed, "misshapen", _moved_along),
}
