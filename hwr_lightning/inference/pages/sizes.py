"""The size of a page's ordinary writing, and of what is written larger."""

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from hwr_lightning.inference.pages.ink import Frame, Neighbours
from hwr_lightning.inference.pages.readings import ALPHANUMERIC, KANA_OR_HAN, Read, is_sure_of
from hwr_lightning.inference.pages.runs import Piece, Pieces, drop_between, find_runs, usual
from hwr_lightning.ink.line import typical_stroke

_LARGE = 1.25  # characters; smaller writing needs no size of its own
_LIKE_A_DRAWING = 1.8  # characters; larger ink has to prove that it is writing
_FEWEST_STROKES = 3  # that can prove it, by their reading
_MANY_STROKES = 16  # these prove it by lying in a line
_LONG_LINE = 2.5  # its length over its thickness
_USUAL_STROKE = 0.13  # at least, of a line's thickness; a figure has a few large strokes and many tiny ones
_SHORT_STROKES = 0.7  # of a character: the typical stroke of dense kanji
_UNEVEN = 1.05  # the thickness of a line, in characters
_WIDEST = 1.6  # a character's width, over its line's thickness
_BAND = 0.72  # on each side of a run's middle, in its thickness
_NEARBY_RUNS = 3  # in writing order
_MOST_INTRUDERS = 0.3  # other strokes in a heading's box, for each of its own
_LEAST_EVIDENCE = 0.3  # of the page's strokes, in runs that show a size
_AMPLE_EVIDENCE = 100  # strokes in long lines
_MAGNIFIED = 4


def body_size(frame: Frame) -> float:
    """The size of character in which most strokes are written, in the frame's units."""
    magnified = frame.mapped(_MAGNIFIED * np.eye(2))  # a sketch of many strokes makes the units too large
    runs = [run for run in _runs_with_size(magnified) if _is_long_line(run)]
    if runs:
        size, evidence = _usual_size(magnified, runs) / _MAGNIFIED, sum(len(run.strokes) for run in runs)
        if evidence >= _AMPLE_EVIDENCE * min(size, 1) ** 2:  # a long line in small writing is no heading
            return size
    runs = _runs_with_size(frame)
    return _usual_size(frame, runs) if sum(len(run.strokes) for run in runs) >= _LEAST_EVIDENCE * len(frame) else 1.0


def _runs_with_size(frame: Frame) -> list[Piece]:
    return [run for run in find_runs(frame, np.ones(len(frame))) if run.shows_size]


def _usual_size(frame: Frame, runs: list[Piece]) -> float:
    return usual([_size(frame, run) for run in runs], [len(run.strokes) for run in runs])


def _is_long_line(run: Piece) -> bool:
    return len(run.strokes) >= _MANY_STROKES and run.length > _LONG_LINE * run.thickness


def local_sizes(frame: Frame, read: Read) -> np.ndarray:
    """For each stroke, the size of a character: 1, or more in a heading."""
    sizes = np.ones(len(frame))
    ink = Neighbours(frame)
    for heading in _large_pieces(frame, find_runs(frame, sizes)):
        size = _size(frame, heading)
        if size > _LARGE and _is_writing(frame, heading, size, ink, read):
            sizes[heading.strokes] = size
    return sizes


def _large_pieces(frame: Frame, runs: list[Piece]) -> list[Piece]:
    """Each thick run together with those in its band, since a large character may have been cut into several."""
    groups, nearby = DisjointSet(range(len(runs))), Pieces(runs)
    is_short = [frame.sizes[run.strokes, 0].max() < _WIDEST * run.thickness for run in runs]
    thick = [index for index, run in enumerate(runs) if run.thickness > _LARGE and is_short[index]]
    for index in thick:
        run = runs[index]
        for neighbour in nearby.near(run, run.thickness, run.thickness / 2):
            other = runs[neighbour]
            is_in_band = abs(drop_between(run, other)) + other.thickness / 2 < _BAND * run.thickness
            is_smaller_text = other.thickness < run.thickness / 2 and other.length > _WIDEST * run.thickness
            fits = frame.sizes[other.strokes, 0].max() < _WIDEST * run.thickness
            if is_in_band and fits and not is_smaller_text and abs(neighbour - index) <= _NEARBY_RUNS:
                groups.merge(index, neighbour)
    members = (groups.subset(root) for root in sorted({groups[index] for index in thick}))
    return [Piece.of(frame, np.sort(np.concatenate([runs[index].strokes for index in own]))) for own in members]


def _size(frame: Frame, run: Piece) -> float:
    """Its thickness, unless its strokes are too short for that, as in a fraction or a slanting line."""
    return min(typical_stroke(frame.boxes[run.strokes]) / _SHORT_STROKES, run.thickness / _UNEVEN)


def _is_writing(frame: Frame, run: Piece, size: float, ink: Neighbours, read: Read) -> bool:
    count = len(run.strokes)
    if size < _LIKE_A_DRAWING and run.shows_size:
        return True
    intruders = np.setdiff1d(ink.within(frame.box(run.strokes), -0.1 * size), run.strokes)
    if run.thickness < _LIKE_A_DRAWING or count < _FEWEST_STROKES or len(intruders) > _MOST_INTRUDERS * count:
        return False
    if np.median(frame.sizes[run.strokes].max(1)) < _USUAL_STROKE * run.thickness:
        return False
    if _is_long_line(run):
        return True
    reading = read(frame.numbers[run.strokes])
    return is_sure_of(reading, KANA_OR_HAN) or (run.shows_size and is_sure_of(reading, ALPHANUMERIC))
