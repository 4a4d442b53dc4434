"""Digits that stand side by side in one cell of a column (tate-chu-yoko), as in 12月.

They are moved to lie one below the other, so that the line model reads them in their context. に and 川 have parts side
by side too, so a cell is changed only if it then reads as digits, and more surely than it read before.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hwr_lightning.inference.pages.ink import Frame, shifted, split_at_gaps
from hwr_lightning.ink.batch import InkBatch
from hwr_runtime.answers import Line

_MOST_DIGITS = 4
_MOST_STROKES = 2  # of a digit
_EVEN = 0.65  # the height of each digit, at least, over that of the cell
_LOWEST_CELL = 0.35  # in widths of the column
_OVERLAP = 0.1  # in those widths too, of neighbouring cells or digits
_SPACING = 0.3  # between the moved digits, in their heights
_CONTEXT = 3  # cells on each side


class _Number(NamedTuple):
    """digits: the strokes of each, from the left. context: theirs and those of the cells round them."""

    digits: list[np.ndarray]
    context: np.ndarray


def with_digits_stacked(column: InkBatch, read: Callable[[InkBatch], Line]) -> InkBatch:
    """The same strokes in the same order."""
    frame = Frame(column)
    numbers = [number for number in _candidates(frame) if _reads_better_stacked(frame, number, read)]
    return _stacked(frame, [number.digits for number in numbers]) if numbers else column


def _candidates(frame: Frame) -> Iterator[_Number]:
    width = float(np.ptp(frame.ink.points[:, 0]))
    cells = split_at_gaps(frame, np.arange(len(frame)), -_OVERLAP * width, axis=1)
    for index, cell in enumerate(cells):
        digits = split_at_gaps(frame, cell, -_OVERLAP * width)
        if not 2 <= len(digits) <= _MOST_DIGITS or max(map(len, digits)) > _MOST_STROKES:
            continue
        height, *heights = (np.ptp(frame.box(strokes)[1::2]) for strokes in (cell, *digits))
        if height > _LOWEST_CELL * width and min(heights) > _EVEN * height:
            yield _Number(digits, np.sort(np.concatenate(cells[max(index - _CONTEXT, 0) : index + _CONTEXT + 1])))


def _reads_better_stacked(frame: Frame, number: _Number, read: Callable[[InkBatch], Line]) -> bool:
    window = frame.take(number.context)
    digits = [np.searchsorted(number.context, digit) for digit in number.digits]
    cell = set(np.concatenate(digits).tolist())
    stacked = [c for c in read(_stacked(window, [digits])).characters if cell.intersection(c.strokes)]
    if len(stacked) != len(digits) or not all(character.label.isdecimal() for character in stacked):
        return False
    as_written = [c for c in read(window.ink).characters if cell.intersection(c.strokes)]
    return bool(np.mean([c.confidence for c in stacked]) > min(c.confidence for c in as_written))


def _stacked(frame: Frame, numbers: list[list[np.ndarray]]) -> InkBatch:
    """What lies below each number moves down to make room."""
    shifts = np.zeros((len(frame), 2))
    for digits in numbers:
        left, top, right, bottom = frame.box(np.concatenate(digits))
        pitch = (1 + _SPACING) * (bottom - top)
        is_below = frame.centres[:, 1] > bottom
        shifts[is_below, 1] += pitch * (len(digits) - 1)
        for place, digit in enumerate(digits):
            shifts[digit] += (left + right) / 2 - frame.box(digit)[::2].mean(), place * pitch
    return shifted(frame.ink, shifts)
