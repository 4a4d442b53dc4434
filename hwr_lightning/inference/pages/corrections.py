"""Writing that was scratched out, struck through or crossed out. Lengths are in characters, and lines run along x.

A mark cancels only what was written before it, so a word that was written again on the same spot stays.
"""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np
from scipy.signal import find_peaks

from hwr_lightning.inference.pages.ink import Frame, Neighbours, stretches

_SMALLEST_SCRIBBLE = 0.6  # a smaller one is a bullet, or a part of a character
_LEAST_WINDING = 2.0  # the length of a scribble's path over its diagonal
_SWING = 0.45  # of a stroke's extent, the least that it moves between two turns
_FEWEST_TURNS = 5  # of a scribble over other ink
_BLOT_TURNS = 14  # with so many, a stroke is no character even if it covers nothing
_BLOT_DENSITY = 9.0  # the length of its path, for each character's room
_DIRECTIONS = np.array([[1, 0], [0, 1], [1, 1], [1, -1]])
_STRAIGHT = 0.9  # the distance between a stroke's ends, over the length of its path
_SHORTEST_STRIKE = 0.7
_SHORTEST_WORD = 1.5
_WORD = 1.8  # the length of a single line that cancels, over the height of what it runs through
_OVERSHOOT = 3.0  # a line that is longer than the writing by more is a rule
_OFF_CENTRE = 0.2  # of that height; a line that is farther from the middle is an underline
_MOST_SKIPPED = 4  # strokes in a row that a mark may miss within a character
_MOST_CANCELLED = 2000  # strokes under one straight mark


def find_corrections(frame: Frame) -> np.ndarray:
    """For each stroke, whether it cancels writing or is cancelled."""
    ink = Neighbours(frame)
    is_cancelled = np.zeros(len(frame), bool)
    for strokes in (*_scribbles(frame, ink), *_strikes(frame, ink), *_crosses(frame, ink)):
        is_cancelled[strokes] = True
    return is_cancelled


def _earlier(ink: Neighbours, box: np.ndarray, stroke: int, margin: float = 0.0) -> np.ndarray:
    under = ink.within(box, margin)
    return under[under < stroke][-_MOST_CANCELLED:]


def _scribbles(frame: Frame, ink: Neighbours) -> Iterator[np.ndarray]:
    """Zigzags and coils, each with the strokes under it."""
    winds = frame.travels > _LEAST_WINDING * np.hypot(*frame.sizes.T)
    is_large = (frame.sizes.max(1) > _SMALLEST_SCRIBBLE) & (frame.sizes.min(1) > _SMALLEST_SCRIBBLE / 2)
    for stroke in np.flatnonzero(winds & is_large).tolist():
        under = _earlier(ink, frame.boxes[stroke], stroke)
        under = under[frame.sizes[under].max(1) < 2 * frame.sizes[stroke].max()]
        length, height = frame.sizes[stroke]
        is_dense = frame.travels[stroke] > _BLOT_DENSITY * max(length, height, length * height)
        covers = _covers_character(frame, stroke, under)
        if (covers or is_dense) and _turns(frame.points(stroke)) >= (_FEWEST_TURNS if covers else _BLOT_TURNS):
            yield np.r_[_with_rest_of_characters(frame, under, frame.boxes[stroke], stroke), stroke]


def _turns(points: np.ndarray) -> int:
    """How often the pen turns back, in the direction in which it does so most."""

    def peaks(places: np.ndarray) -> int:
        return len(find_peaks(places, prominence=_SWING * np.ptp(places), wlen=1001)[0])

    return max(peaks(places) + peaks(-places) for places in _DIRECTIONS @ points.T)


def _covers_character(frame: Frame, stroke: int, under: np.ndarray) -> bool:
    """A joined hand has zigzags too, but they fill room of their own."""
    if not len(under):
        return False
    box, own = frame.box(under), frame.boxes[stroke]
    shared = (np.minimum(box[2:], own[2:]) - np.maximum(box[:2], own[:2])).clip(0)
    is_filled = shared.prod() > 0.45 * frame.sizes[stroke].prod() and shared[0] > 0.7 * (box[2] - box[0])
    return bool(is_filled and frame.travels[stroke] > 0.8 * frame.travels[under].sum() > 0.8)


def _with_rest_of_characters(frame: Frame, strokes: np.ndarray, box: np.ndarray, mark: int) -> np.ndarray:
    """Add what was written along with the strokes, and lies above or below the mark that has this box."""
    skipped = [range(a, b) for a, b in pairwise(strokes.tolist()) if b - a <= _MOST_SKIPPED]
    found = {*strokes.tolist(), *chain.from_iterable(skipped)}
    level, reach = (box[1] + box[3]) / 2, max((box[3] - box[1]) / 2, 0.8)
    for stretch in stretches(strokes):
        for stroke, step in ((stretch[0] - 1, -1), (stretch[-1] + 1, 1)):
            while 0 <= stroke < mark and stroke not in found and abs(stroke - stretch[0]) < 30 + len(stretch):
                along, across = frame.centres[stroke]
                if not (box[0] < along < box[2] and abs(across - level) < reach):
                    break
                found.add(stroke)
                stroke += step
    return np.array(sorted(found), int)


def _crossed(frame: Frame, ink: Neighbours, stroke: int, before: int) -> np.ndarray:
    """The strokes, of those written before a given one, that a straight stroke cuts through."""
    start, chord = frame.starts[stroke], frame.ends[stroke] - frame.starts[stroke]
    near = _earlier(ink, frame.boxes[stroke], before, 0.6)
    if not len(near):
        return near
    nearby = frame.take(near)
    along, beside = np.array([chord, [-chord[1], chord[0]]]) @ (nearby.ink.points - start).T / (chord @ chord)
    changes_side = beside[:-1] * beside[1:] < 0
    part = beside[:-1] / np.where(changes_side, beside[:-1] - beside[1:], 1)
    places = along[:-1] + part * np.diff(along)
    return near[nearby.summed(changes_side & (places > 0) & (places < 1)) > 0]


def _strikes(frame: Frame, ink: Neighbours) -> Iterator[np.ndarray]:
    """A line through a word, or two through a character, with what they run through."""
    lengths, heights = frame.sizes.T
    is_flat = (frame.chords > _STRAIGHT * frame.travels) & (lengths > _SHORTEST_STRIKE) & (heights < 0.25 * lengths)
    for group in stretches(np.flatnonzero(is_flat)):
        overlaps = abs(np.diff(frame.centres[group], axis=0)).max(1, initial=0) < 0.6
        for lines in np.split(group, np.flatnonzero(~overlaps) + 1):
            is_one_mark = np.ptp(frame.centres[lines, 1]) < 1
            if is_one_mark and (len(lines) > 1 or lengths[lines[0]] > _SHORTEST_WORD):
                yield _struck(frame, ink, lines)


def _struck(frame: Frame, ink: Neighbours, lines: np.ndarray) -> np.ndarray:
    crossed = [_crossed(frame, ink, line, lines[0]) for line in lines.tolist()]
    lines = lines[[len(own) >= 2 for own in crossed]]
    if not len(lines):
        return lines
    mark = frame.box(lines)
    length, level = mark[2] - mark[0], (mark[1] + mark[3]) / 2
    cut = np.unique(np.concatenate(crossed))
    cut = cut[frame.sizes[cut].max(1) < 1.2 * length]
    if len(cut) < 3:
        return lines[:0]
    under = _with_rest_of_characters(frame, cut, mark, lines[0])
    left, top, right, bottom = frame.box(under)
    is_central = abs(level - (top + bottom) / 2) < _OFF_CENTRE * (bottom - top)
    spans_word = length > _WORD * (bottom - top) and np.ptp(frame.centres[cut, 0]) > 0.5 * length
    spans_word &= length < right - left + _OVERSHOOT
    spans_character = len(lines) > 1 and mark[0] <= left and right <= mark[2] < mark[0] + _OVERSHOOT
    return np.r_[under, lines] if is_central and (spans_word or spans_character) else lines[:0]


def _crosses(frame: Frame, ink: Neighbours) -> Iterator[np.ndarray]:
    """An X or hatching: long slanting lines, one after another, that each cut through several strokes."""
    is_slanting = (frame.chords > _STRAIGHT * frame.travels) & (frame.sizes.min(1) > 0.4) & (frame.chords > 1)
    for group in stretches(np.flatnonzero(is_slanting)):
        for first in group[:2].tolist():  # the character's own last stroke may slant too
            lines = group[group >= first][:30]
            lines = lines[[len(lines) > 1 and len(_crossed(frame, ink, line, first)) >= 2 for line in lines.tolist()]]
            if len(lines) < 2 or lines[0] != first:
                continue
            box = frame.box(lines)
            under = _earlier(ink, box, first)
            is_over_writing = len(under) >= 3 and box[3] - box[1] < 2 and frame.sizes[under].max() < 2
            if is_over_writing and _covers(box, frame.box(under)):
                yield np.r_[_with_rest_of_characters(frame, under, box, first), lines]
                break


def _covers(mark: np.ndarray, box: np.ndarray) -> bool:
    return bool(((mark[2:] - mark[:2]) > 0.85 * (box[2:] - box[:2])).all())
