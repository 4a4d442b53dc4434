"""Telling drawings, frames and underlines from writing. Lengths are in characters, and lines run along x."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, percentile_filter

from hwr_lightning.inference.pages.figures import arrows, dashes, with_attachments
from hwr_lightning.inference.pages.ink import Frame, Neighbours, stretches
from hwr_lightning.inference.pages.readings import HAN, Read, is_sure_of

TALLEST_WRITING = 2.4
_LONGEST_DASH = 4.0  # a longer flat stroke is a rule, even with no writing beside it
_SHORTEST_UNDERLINE = 1.6
_WIDEST_CHARACTER = 3.0
_THICKEST_RULE = 0.45  # it may be wavy
_BESIDE = 0.7  # across the line, from an underline to the middles of the strokes that it marks
_SMALLEST_RING = 1.3
_SMALLEST_BOX = 1.7  # that is drawn before its text; a smaller one may be that of 国
_MOST_DIGIT_STROKES = 4  # in a circled number
_LARGEST_CIRCLED = 2.8
_TOUCHING = 0.2
_LARGE_STROKE = 1.5  # writing has a few such strokes, but never these alone
_MOST_DETAILS = 12  # more strokes than these inside a drawing are writing in a frame
_PATCH = 2.0
_CROWD = 400  # strokes in a patch
_CROWD_OF_LONG = 14
_DOTS_IN_A_ROW = 25  # strokes; writing never has nearly so many dots one after another
_LEAP = 5  # from one scattered dot to the next, over the length of their ink
_LONGEST_DOT = 3  # times the usual one round it


def find_drawings(frame: Frame, sizes: np.ndarray, read: Read) -> np.ndarray:
    """For each stroke, whether it is no writing. sizes: of a character, at each stroke."""
    lengths, heights = frame.sizes.T / sizes
    is_flat = (lengths > _SHORTEST_UNDERLINE) & (heights < np.maximum(_THICKEST_RULE, 0.12 * lengths))
    is_flat &= heights < 2 * _THICKEST_RULE  # a word in joined letters is long too
    is_ring = (frame.chords < 0.22 * frame.travels) & (np.minimum(lengths, 1.2 * heights) > _SMALLEST_RING)
    is_drawing = (heights > TALLEST_WRITING) | (is_flat & (lengths > _LONGEST_DASH))
    travels_across = frame.summed(abs(np.diff(frame.ink.points[:, 1])))
    is_drawing |= (lengths > _LONGEST_DASH) & (travels_across < 0.6 * frame.sizes[:, 0])
    writing = Neighbours(frame, ~(is_drawing | is_flat | is_ring))

    in_passing = np.r_[False, frame.continues] & (lengths < _WIDEST_CHARACTER)  # the pen goes back to underline
    for stroke in np.flatnonzero(is_flat & ~is_drawing & ~in_passing).tolist():
        is_drawing[stroke] = _marks_writing(frame.boxes, stroke, writing)
    is_large = np.maximum(lengths, heights) > _LARGE_STROKE
    large = Neighbours(frame, is_large)
    for box in frame.boxes[np.minimum(lengths, heights) > TALLEST_WRITING]:
        if len(writing.within(box)) <= _MOST_DETAILS:
            is_drawing[large.within(box)] = True
    for stroke in np.flatnonzero(is_ring).tolist():
        inside = writing.within(frame.boxes[stroke])
        is_drawing[stroke] |= len(inside) >= 2
        is_drawing[stroke] &= not _is_circled_number(frame, stroke, inside, read)
    for strokes in (*_boxes(frame, sizes, writing), *dashes(frame, sizes)):
        is_drawing[strokes] = True
    for strokes in list(arrows(frame, sizes, is_drawing)):
        is_drawing[strokes] = True
    return with_attachments(frame, sizes, is_drawing)


def scattered_dots(frame: Frame) -> np.ndarray:
    """For each stroke, whether it is one of many dots in a row, as in stippling or a dotted line. Any units will do."""
    lengths = frame.travels
    moves = np.hypot(*(frame.starts - np.roll(frame.ends, 1, axis=0)).T)
    long_strokes = percentile_filter(lengths, 90, _DOTS_IN_A_ROW, mode="constant", cval=np.inf)
    is_amid_dots = median_filter(moves, _DOTS_IN_A_ROW) > _LEAP * long_strokes
    usual_dots = np.where(is_amid_dots, median_filter(lengths, _DOTS_IN_A_ROW), -np.inf)
    return lengths <= _LONGEST_DOT * maximum_filter1d(usual_dots, _DOTS_IN_A_ROW)


def shading(frame: Frame) -> np.ndarray:
    """For each stroke, whether it lies among far more strokes than writing has in that room, or far more long ones."""
    _, patches = np.unique(frame.centres // _PATCH, axis=0, return_inverse=True)
    patches = patches.reshape(-1)
    long_strokes = np.bincount(patches, frame.sizes.max(1) > _LARGE_STROKE)
    return ((np.bincount(patches) > _CROWD) | (long_strokes > _CROWD_OF_LONG))[patches]


def is_doodle(frame: Frame, sizes: np.ndarray, strokes: np.ndarray) -> bool:
    """Whether what was taken for a phrase is only a few large curves."""
    lengths, heights = frame.sizes[strokes].T / sizes[strokes]
    is_large = (heights > _LARGE_STROKE) | ((lengths > _LARGE_STROKE) & (heights > 1))
    return len(strokes) <= 3 and bool(is_large.all())


def _is_circled_number(frame: Frame, ring: int, inside: np.ndarray, read: Read) -> bool:
    """A small round ring and a few strokes are one character, unless those are a kanji."""
    length, height = frame.sizes[ring]
    is_small_circle = max(length, height) < min(_LARGEST_CIRCLED, 1.6 * min(length, height))
    if not (is_small_circle and 0 < len(inside) <= _MOST_DIGIT_STROKES):
        return False
    return frame.sizes[inside, 1].max() > 0.25 * height and not is_sure_of(read(frame.numbers[inside]), HAN)


def _boxes(frame: Frame, sizes: np.ndarray, writing: Neighbours) -> Iterator[np.ndarray]:
    """Two to four strokes in a row that go all the way round some writing."""
    for group in stretches(np.flatnonzero(frame.sizes.max(1) > _SMALLEST_RING)):
        for sides in (group[first : first + count] for count in (2, 3, 4) for first in range(len(group) - count + 1)):
            box = frame.box(sides)
            extent = box[2:] - box[:2]
            if extent.min() < _SMALLEST_RING or frame.travels[sides].sum() < 1.75 * extent.sum():
                continue
            points = np.concatenate([frame.points(side) for side in sides.tolist()])
            from_edge = np.minimum(points - box[:2], box[2:] - points).min(1)
            inside = np.setdiff1d(writing.within(box, -_TOUCHING), sides)
            if len(inside) < 2 or from_edge.max() > 0.15 * extent.min():
                continue
            if inside[-1] < sides[0] or extent.min() > _SMALLEST_BOX * sizes[sides].max():
                yield sides


def _marks_writing(boxes: np.ndarray, stroke: int, writing: Neighbours) -> bool:
    """Whether a flat stroke runs beside or through several characters. 一 and ー have their place to themselves."""
    left, top, right, bottom = boxes[stroke]
    middle = (top + bottom) / 2
    beside = boxes[writing.within((left, middle - _BESIDE, right, middle + _BESIDE))]
    if len(beside) < 2:
        return False
    around = boxes[writing.within((left, middle - 2 * _BESIDE, right, middle + 2 * _BESIDE))]
    tallest = (around[:, 3] - around[:, 1]).max()  # in a large kanji, every stroke is long
    covered = min(beside[:, 2].max(), right) - max(beside[:, 0].min(), left)
    is_crossed = ((beside[:, 1] < middle - _TOUCHING) & (beside[:, 3] > middle + _TOUCHING)).any()
    if is_crossed and right - left < _WIDEST_CHARACTER:
        return False
    return bool(right - left > 1.7 * tallest and covered > 0.6 * (right - left))
