"""Handing parts of a page to a line model, in the form that it reads best."""

from collections.abc import Callable, Iterator

import numpy as np

from hwr_lightning.inference.pages.digits import with_digits_stacked
from hwr_lightning.inference.pages.ink import Frame, shifted, split_at_gaps, take_strokes
from hwr_lightning.inference.pages.layout import Direction, TextLine
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.line import MAX_LINE_STROKES, gaps_between, stroke_boxes
from hwr_runtime.answers import Alternative, Line

_LARGEST_BULLET = 0.6  # in heights of the line
_FILLED = 5.0  # the length of the path that fills a bullet, over its size
_DOT = 0.1  # in heights of the line

ReadLine = Callable[[InkBatch, bool, bool], Line]
"""Takes a line's ink, whether it is a column, and whether it is the page's first."""


class PageReader:
    """Its answers have the page's stroke numbers. Nothing is read twice."""

    def __init__(self, ink: InkBatch, read_line: ReadLine) -> None:
        self._ink, self._read_line = ink, read_line
        self._answers: dict[tuple[object, ...], Line] = {}

    def read(self, line: TextLine, direction: Direction, is_first: bool = False) -> Line:
        key = (direction, line.tilt, is_first, line.cancelled, *line.strokes)
        if key not in self._answers:
            self._answers[key] = self._read_in_parts(line, direction == "vertical", is_first)
        return self._answers[key]

    def _read_in_parts(self, line: TextLine, vertical: bool, is_first: bool) -> Line:
        ink = _levelled(take_strokes(self._ink, np.array([*line.strokes, *line.cancelled])), line.tilt)
        if line.cancelled:
            ink = _closed_up(ink, len(line.strokes), vertical)
        parts: list[Line] = []
        for strokes in _within_limit(ink, vertical):
            part = take_strokes(ink, strokes)
            if vertical:
                part = with_digits_stacked(part, lambda ink: self._read_line(ink, True, False))
            else:
                part = _with_bullet_as_dot(part)
            answer = self._read_line(part, vertical, is_first and not parts)
            numbers = [line.strokes[stroke] for stroke in strokes.tolist()]
            characters = [c.with_strokes(sorted(numbers[stroke] for stroke in c.strokes)) for c in answer.characters]
            parts.append(answer._replace(characters=characters))
        if len(parts) == 1:
            return parts[0]
        text = "".join(part.text for part in parts)
        return Line(text, [character for part in parts for character in part.characters], [Alternative(text, 1.0)])


def _levelled(line: InkBatch, tilt: float) -> InkBatch:
    cos, sin = np.cos(tilt), np.sin(tilt)
    return line._replace(points=line.points @ np.array([[cos, -sin], [sin, cos]])) if tilt else line


def _closed_up(line: InkBatch, count: int, vertical: bool) -> InkBatch:
    """The first `count` strokes, without the room that the cancelled ones after them take. It is no space."""
    axes = np.eye(2)[::-1] if vertical else np.eye(2)
    frame = Frame(line).mapped(axes)
    (lefts, _, rights, _), places = frame.boxes[:count].T, frame.centres[:count, 0]
    shifts = np.zeros((len(frame), 2))
    for cancelled in split_at_gaps(frame, np.arange(count, len(frame)), np.median(frame.sizes[:count].max(1))):
        start, _, end, _ = frame.box(cancelled)
        is_after = places > (start + end) / 2
        if is_after.any() and not is_after.all():
            before, after = rights[~is_after].max(), lefts[is_after].min()
            gap_left = max(start - before, after - end, 0)
            shifts[:count][is_after, 0] -= max(after - before - gap_left, 0)
    return take_strokes(shifted(line, shifts @ axes), np.arange(count))


def _within_limit(line: InkBatch, vertical: bool) -> Iterator[np.ndarray]:
    """The strokes of each part. A line that is too long for a model is cut at wide gaps."""
    starts, ends = stroke_boxes(line)[:, int(vertical) :: 2].T
    gaps = np.r_[-np.inf, gaps_between(starts, ends)]  # before each stroke
    first = 0
    while len(gaps) - first > MAX_LINE_STROKES:
        earliest = first + MAX_LINE_STROKES // 2
        stop = earliest + int(gaps[earliest : first + MAX_LINE_STROKES].argmax())
        yield np.arange(first, stop)
        first = stop
    yield np.arange(first, len(gaps))


def _with_bullet_as_dot(row: InkBatch) -> InkBatch:
    """A list's bullet that was filled in by scribbling would be read as a dense kanji."""
    frame = Frame(row)
    mark, *rest = split_at_gaps(frame, np.arange(len(frame)), 0)
    if not rest:
        return row
    box, height = frame.box(mark), np.ptp(row.points[:, 1])
    size = (box[2:] - box[:2]).max()
    if size > _LARGEST_BULLET * height or frame.travels[mark].max() <= _FILLED * size:
        return row
    points = row.points.copy()
    for stroke in mark.tolist():
        first, stop = row.strokes[stroke : stroke + 2]
        points[first:stop] = (box[:2] + box[2:]) / 2 + _DOT * height * np.linspace(-0.5, 0.5, stop - first)[:, None]
    return row._replace(points=points)
