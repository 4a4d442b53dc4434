"""The ink of one line of text, before any character in it is known."""

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.ink.batch import InkBatch, offsets
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.sample import Sample
from hwr_lightning.ink.simplify import simplify
from hwr_runtime.ink import MAX_LINE_STROKES
from hwr_runtime.segments.frame import Trace

_NEAR_START = 0.02  # of a typical stroke: a dot this close to the next stroke's start is that stroke's pen-down
_SMOOTHING = 0.06  # of a typical stroke: less than this is tremor
_SQUARE_WRITING = 1.02  # how much farther the pen moves in x than in y, when characters are as wide as tall
_ASPECTS = (0.3, 2.5)
_DOUBT = 1.5  # strokes' worth of belief that the characters are square


def check_line_size(ink: InkBatch) -> None:
    if (count := len(ink.strokes) - 1) > MAX_LINE_STROKES:
        raise InkError(f"{count:,} strokes; the limit for one line is {MAX_LINE_STROKES:,}, so split it")


def as_trace(ink: InkBatch) -> Trace:
    """One sample as the runtime's line reader takes it."""
    return Trace(clean(ink, drop_repeats=False).points, ink.strokes)


def is_column(line: Sample) -> bool:
    """Whether the line's record says that it runs downwards."""
    return line.extras.get("vertical") is True


def gaps_between(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(strokes - 1,): along one axis, the room between the strokes up to each one and all those after it."""
    return np.minimum.accumulate(starts[::-1])[::-1][1:] - np.maximum.accumulate(ends)[:-1]


def stroke_boxes(ink: InkBatch) -> np.ndarray:
    """(strokes, 4): left, top, right and bottom."""
    first = ink.strokes[:-1]
    return np.hstack([np.minimum.reduceat(ink.points, first), np.maximum.reduceat(ink.points, first)])


def typical_stroke(boxes: np.ndarray) -> float:
    """The longer side of a large stroke, which is a little less than a character's."""
    sizes = (boxes[:, 2:] - boxes[:, :2]).max(1)
    return float(np.percentile(sizes[sizes > 0], 90)) if sizes.any() else 1.0


def drop_doubled_starts(ink: InkBatch) -> tuple[InkBatch, list[list[int]]]:
    """One sample in the unit square, without the one-point strokes that browsers send at each pen-down.

    It also returns, for each stroke that is left, the numbers of the captured strokes that it stands for.
    """
    ink = clean(ink, drop_repeats=False)
    boxes, sizes = stroke_boxes(ink), np.diff(ink.strokes)
    to_next = np.hypot(*np.diff(ink.points[ink.strokes[:-1]], axis=0).T)
    is_point = (boxes[:, :2] == boxes[:, 2:]).all(1)
    kept = ~np.r_[is_point[:-1] & (to_next <= _NEAR_START * typical_stroke(boxes)), False]
    sources = np.split(np.arange(len(kept)), np.flatnonzero(kept)[:-1] + 1)
    rows = np.flatnonzero(kept.repeat(sizes))
    without = InkBatch(ink.points[rows], offsets(sizes[kept]), np.array([0, kept.sum()])).made_from(ink, lambda: rows)
    return without, [numbers.tolist() for numbers in sources]


def estimate_aspect(ink: InkBatch) -> float:
    """Width over height of a line's characters, from how far the pen moves along each axis.

    Chinese and Japanese writing runs about as far across as down, so the ratio shows how the writer has stretched
    it. A few strokes prove little, so a short line's estimate stays nearer to 1.
    """
    corners = simplify(ink, _SMOOTHING * typical_stroke(stroke_boxes(ink)))
    moves = abs(np.diff(corners.points, axis=0))
    moves[corners.strokes[1:-1] - 1] = 0  # through the air
    across, down = moves.sum(0) + 1e-300
    strokes = len(ink.strokes) - 1
    ratio = np.clip(np.log(across) - np.log(down * _SQUARE_WRITING), *np.log(_ASPECTS))
    return float(np.exp(ratio * strokes / (strokes + _DOUBT))) if moves.any() else 1.0
