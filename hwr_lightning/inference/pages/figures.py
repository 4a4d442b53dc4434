"""The parts of a figure that are no larger than writing: arrows, dashed lines, short arcs and labels.

Lengths are in characters, and lines run along x. `sizes` gives the size of a character at each stroke.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.spatial import KDTree

from hwr_lightning.inference.pages.ink import Frame, Neighbours, stretches
from hwr_lightning.inference.pages.readings import HAN, KANA_OR_HAN, SURE, Read, confidence, share
from hwr_lightning.inference.pages.runs import Piece

_SHORTEST_ARROW = 1.7  # a shorter one is a character
_LARGEST_HEAD = 1.2
_AT_THE_TIP = 0.35
_TOUCHING = 0.12
_AT_A_CORNER = 0.4
_SHORTEST_ARC = 1.25
_LONGEST_DASH = 0.7
_FEWEST_DASHES = 4  # across the lines
_LONGEST_ELLIPSIS = 7  # dots along a line
_SMALLEST_FIGURE = 2.0  # each way; rules and the frames of words are thinner
_LABEL_DISTANCE = 1.2
_FIGURE_DISTANCE = 4.0
_MOST_LABEL_STROKES = 12
_FEWEST_WORD_STROKES = 6  # so many, if they are read as kanji, are writing however unsure the reading is
_SURE_OF_SIGNS = 0.8  # the confidence that a reading needs if it is mostly neither kana nor kanji
_MOST_TRACED = 400  # points that stand for one stroke
_WORD = re.compile(f"[0-9]|{HAN.pattern}")
_LETTERS = re.compile(r"(\W*[A-Za-z][0-9A-Za-z]?\b\W*){1,3}")


def arrows(frame: Frame, sizes: np.ndarray, is_drawing: np.ndarray) -> Iterator[np.ndarray]:
    """Long strokes, each with a head at one of its ends."""
    is_open = frame.chords > 0.3 * frame.travels
    is_long = is_drawing | (frame.sizes.max(1) > _SHORTEST_ARROW * sizes)
    ink, small = Neighbours(frame), Neighbours(frame, frame.sizes.max(1) < _LARGEST_HEAD * sizes)
    for shaft in np.flatnonzero(is_open & is_long).tolist():
        for points in (frame.points(shaft), frame.points(shaft)[::-1]):
            head = _head(frame, points, small)
            if head is None:
                continue
            arrow = np.union1d(head, [shaft]).astype(int)
            near = np.setdiff1d(ink.within(frame.boxes[shaft], _AT_THE_TIP), arrow)
            distances, _ = KDTree(_traced(frame, [shaft])).query(frame.centres[near])
            if is_drawing[shaft] or (distances < _AT_THE_TIP).sum() <= 1:  # a long stroke of a kanji has company
                yield arrow


def _head(frame: Frame, shaft: np.ndarray, small: Neighbours) -> list[int] | None:
    """The other strokes of a head at the shaft's start, if there is a barb on each side. The shaft may have one."""
    end = shaft[: np.argmax(np.hypot(*(shaft - shaft[0]).T) > _LARGEST_HEAD) + 1]
    turn = np.hypot(*(end - end[-1]).T).argmax()
    tip = end[turn]
    back = end[turn:][np.argmax(np.hypot(*(end[turn:] - tip).T) > _AT_THE_TIP)] - tip
    if not back.any():
        return None
    axes = np.array([back, [-back[1], back[0]]]) / np.hypot(*back)
    head, sides = [], [*axes[1] @ (end[: turn + 1] - tip).T]
    for stroke in small.within(np.tile(tip, 2), _LARGEST_HEAD / 2)[:_MOST_LABEL_STROKES].tolist():
        behind, beside = axes @ (frame.points(stroke) - tip).T
        foremost = behind.argmin()
        if np.hypot(behind[foremost], beside[foremost]) < _AT_THE_TIP and np.ptp(behind) > _TOUCHING:
            head.append(stroke)
            sides += [beside.min(), beside.max()]
    has_barbs = min(sides) < -_TOUCHING / 2 and max(sides) > _TOUCHING / 2
    return head if has_barbs and len(head) <= 2 else None


def dashes(frame: Frame, sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Short strokes that follow one another along a line and point along it."""
    moves = np.diff(frame.centres, axis=0)
    steps = np.hypot(*moves.T)
    is_dash = (frame.travels < _LONGEST_DASH * sizes) & (frame.chords >= 0.8 * frame.travels)

    def points_along(chords: np.ndarray) -> np.ndarray:
        return abs(chords[:, 0] * moves[:, 1] - chords[:, 1] * moves[:, 0]) < _TOUCHING * steps

    chords = frame.ends - frame.starts
    leads_on = is_dash[:-1] & is_dash[1:] & (steps < 1) & points_along(chords[:-1]) & points_along(chords[1:])
    keeps_course = (moves[:-1] * moves[1:]).sum(1) > 0.85 * steps[:-1] * steps[1:]
    for middles in stretches(np.flatnonzero(leads_on[:-1] & leads_on[1:] & keeps_course)):
        strokes = np.arange(middles[0], middles[-1] + 3)
        length, height = np.ptp(frame.centres[strokes], axis=0) / sizes[strokes].max()
        if (len(strokes) >= _FEWEST_DASHES and height > 1.3) or (len(strokes) > _LONGEST_ELLIPSIS and length > 3):
            yield strokes


def with_attachments(frame: Frame, sizes: np.ndarray, is_drawing: np.ndarray) -> np.ndarray:
    """Add the short sides of boxes, which join the ends of drawn strokes, and the lone arcs that start at one."""
    if not is_drawing.any():
        return is_drawing
    extents = frame.sizes.max(1) / sizes
    corners = KDTree(np.vstack([frame.starts[is_drawing], frame.ends[is_drawing]]))
    from_corners = np.array([corners.query(frame.starts)[0], corners.query(frame.ends)[0]])
    extended = is_drawing | ((from_corners.max(0) < _AT_A_CORNER) & (extents > 1))
    follows_drawing = np.r_[False, extended[:-1]]
    extended |= follows_drawing & (from_corners.max(0) < _TOUCHING * 2) & (extents < _TOUCHING * 2)  # the pen slipped

    drawn, writing = (
        KDTree(_traced(frame, np.flatnonzero(extended))),
        Neighbours(frame, ~extended & (extents < _SHORTEST_ARC)),
    )
    for arc in np.flatnonzero(~extended & (extents > _SHORTEST_ARC) & (frame.chords > 0.5 * frame.travels)).tolist():
        starts_at_drawing = drawn.query([frame.starts[arc], frame.ends[arc]])[0].min() < _AT_A_CORNER
        near = np.intersect1d([arc - 1, arc + 1], writing.within(frame.boxes[arc], _TOUCHING))
        is_amid_writing = len(near) > 0
        extended[arc] = starts_at_drawing and not is_amid_writing
    return extended


class Figures:
    """The drawings of a page that are neither rules nor tables nor frames of a line."""

    def __init__(self, frame: Frame, is_drawing: np.ndarray) -> None:
        is_figure = is_drawing & (frame.sizes.min(1) > _SMALLEST_FIGURE)
        self.boxes = frame.boxes[is_figure]
        self.ink = KDTree(_traced(frame, np.flatnonzero(is_figure)))
        self.drawn = KDTree(_traced(frame, np.flatnonzero(is_drawing)))

    def has_detail(self, frame: Frame, phrase: Piece, read: Read) -> bool:
        """Whether the phrase is a few strokes in or beside a figure, which are lone letters or cannot be read."""
        if len(phrase.strokes) > _MOST_LABEL_STROKES or not len(self.boxes):
            return False
        centres = frame.centres[phrase.strokes]
        centre = centres.mean(0)
        is_inside = ((self.boxes[:, :2] < centre) & (centre < self.boxes[:, 2:])).all(1).any()
        is_beside = self.drawn.query(centres)[0].min() < _LABEL_DISTANCE
        if not (is_inside or (is_beside and self.ink.query(centres)[0].min() < _FIGURE_DISTANCE)):
            return False
        reading = read(frame.numbers[phrase.strokes])
        if len(phrase.strokes) >= _FEWEST_WORD_STROKES and share(reading, HAN) > 0.5:
            return False
        if _LETTERS.fullmatch(reading.text) or (len(phrase.strokes) <= 2 and not _WORD.search(reading.text)):
            return True
        return confidence(reading) < (SURE if share(reading, KANA_OR_HAN) > 0.5 else _SURE_OF_SIGNS)


def _traced(frame: Frame, strokes: Iterable[int]) -> np.ndarray:
    """Points close together along the strokes."""
    traces = [np.zeros((0, 2))]
    for stroke in strokes:
        points = frame.points(stroke)
        so_far = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
        places = np.linspace(0, so_far[-1], int(min(so_far[-1] / (2 * _TOUCHING), _MOST_TRACED)) + 2)
        traces.append(np.column_stack([np.interp(places, so_far, values) for values in points.T]))
    return np.concatenate(traces)
