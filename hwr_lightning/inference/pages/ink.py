"""A page's strokes, measured in characters, and what the pen's path says about their direction and slope."""

import re
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hwr_lightning.errors import InkError
from hwr_lightning.ink.batch import InkBatch, offsets, pack, ranges
from hwr_lightning.ink.line import estimate_aspect, stroke_boxes, typical_stroke
from hwr_lightning.ink.sample import Strokes

MAX_PAGE_STROKES = 1_000_000
_CHECKED_TOGETHER = 500  # strokes; a page may be far beyond the limits of one sample
_OUTSIZE = 4.0  # times a middling stroke; a larger one says nothing about the size of the writing
_SCRIBBLE = 6.0  # the length of its path over its size
_FEWEST_ORDINARY = 5  # strokes; among fewer, a large one is just the body of a character with dots
_TYPICAL_STROKE = 0.85  # of a character
_LAGS = range(1, 33)  # strokes; the pen has left any character after this many
_NEXT_CHARACTER = 1.3  # this far from a stroke, in characters, another is not in the same one
_SLOPE_DOUBT = 20  # pairs of strokes' worth of belief that lines are level


class Frame:
    """Strokes in units of a character, with lines running along x and following one another down y.

    boxes: (strokes, 4), as left, top, right, bottom. starts, ends: (strokes, 2), their first and last points.
    numbers: (strokes,), what the page calls them.
    """

    def __init__(self, ink: InkBatch, numbers: np.ndarray | None = None) -> None:
        self.ink = ink
        self.boxes = stroke_boxes(ink)
        self.numbers = np.arange(len(self.boxes)) if numbers is None else numbers
        self.starts, self.ends = ink.points[ink.strokes[:-1]], ink.points[ink.strokes[1:] - 1]
        self.centres = (self.boxes[:, :2] + self.boxes[:, 2:]) / 2
        self.sizes = self.boxes[:, 2:] - self.boxes[:, :2]

    def __len__(self) -> int:
        return len(self.boxes)

    @cached_property
    def travels(self) -> np.ndarray:
        """The length of each stroke's path."""
        return self.summed(np.hypot(*np.diff(self.ink.points, axis=0).T))

    @cached_property
    def chords(self) -> np.ndarray:
        """The distance from each stroke's start to its end."""
        return np.hypot(*(self.ends - self.starts).T)

    @property
    def continues(self) -> np.ndarray:
        """For each move of the lifted pen, whether it is short enough to stay in a line."""
        along, across = (self.starts[1:] - self.ends[:-1]).T
        return (along > -1.3) & (along < 3) & (abs(across) < 1.6)

    def summed(self, steps: np.ndarray) -> np.ndarray:
        """Each stroke's sum of the steps from one point to the next."""
        so_far = np.r_[0, np.cumsum(steps)]
        return so_far[self.ink.strokes[1:] - 1] - so_far[self.ink.strokes[:-1]]

    def points(self, stroke: int) -> np.ndarray:
        return self.ink.points[self.ink.strokes[stroke] : self.ink.strokes[stroke + 1]]

    def box(self, strokes: np.ndarray) -> np.ndarray:
        """The box round several strokes."""
        boxes = self.boxes[strokes]
        return np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])

    def take(self, strokes: np.ndarray) -> "Frame":
        return Frame(take_strokes(self.ink, strokes), self.numbers[strokes])

    def mapped(self, matrix: np.ndarray) -> "Frame":
        """With each point, as a row, multiplied by the matrix."""
        return Frame(self.ink._replace(points=self.ink.points @ matrix), self.numbers)


class Neighbours:
    """Finds which of some strokes have their middles in a box, without looking at the rest of the page."""

    def __init__(self, frame: Frame, chosen: np.ndarray | None = None) -> None:
        strokes = np.arange(len(frame)) if chosen is None else np.flatnonzero(chosen)
        self.strokes = strokes[frame.centres[strokes, 1].argsort()]
        self.along, self.across = np.ascontiguousarray(frame.centres[self.strokes].T)

    def within(self, box: ArrayLike, margin: float = 0.0) -> np.ndarray:
        """In writing order."""
        left, top, right, bottom = np.add(box, (-margin, -margin, margin, margin))
        band = slice(*np.searchsorted(self.across, [top, bottom]))
        return np.sort(self.strokes[band][(self.along[band] > left) & (self.along[band] < right)])


def stretches(strokes: np.ndarray) -> list[np.ndarray]:
    """Rising numbers, cut wherever one is missing."""
    return np.split(strokes, np.flatnonzero(np.diff(strokes) > 1) + 1) if len(strokes) else []


def split_at_gaps(frame: Frame, strokes: np.ndarray, gap: float, axis: int = 0) -> list[np.ndarray]:
    """The groups of strokes that wider gaps set apart, from the left or the top, each in writing order."""
    strokes = strokes[frame.boxes[strokes, axis].argsort()]
    gaps = frame.boxes[strokes[1:], axis] - np.maximum.accumulate(frame.boxes[strokes[:-1], axis + 2])
    return [np.sort(group) for group in np.split(strokes, np.flatnonzero(gaps > gap) + 1)]


def pack_page(strokes: Strokes) -> InkBatch:
    """The checked strokes as one sample."""
    if not (isinstance(strokes, list | tuple) or np.ndim(strokes) > 0) or len(strokes) <= _CHECKED_TOGETHER:
        return pack([strokes])
    if len(strokes) > MAX_PAGE_STROKES:
        raise InkError(f"{len(strokes):,} strokes; the limit for one page is {MAX_PAGE_STROKES:,}")
    parts = [_pack_part(strokes, first) for first in range(0, len(strokes), _CHECKED_TOGETHER)]
    lengths = np.concatenate([np.diff(part.strokes) for part in parts])
    return InkBatch(np.concatenate([part.points for part in parts]), offsets(lengths), np.array([0, len(strokes)]))


def _pack_part(strokes: Strokes, first: int) -> InkBatch:
    try:
        return pack([strokes[first : first + _CHECKED_TOGETHER]])
    except InkError as error:
        raise InkError(re.sub(r"^stroke (\d+)", lambda found: f"stroke {first + int(found[1])}", str(error))) from None


def take_strokes(ink: InkBatch, numbers: np.ndarray) -> InkBatch:
    """Some strokes of one sample, as one sample."""
    first, stop = ink.strokes[numbers], ink.strokes[numbers + 1]
    return InkBatch(ink.points[ranges(first, stop)], offsets(stop - first), np.array([0, len(numbers)]))


def shifted(ink: InkBatch, shifts: np.ndarray) -> InkBatch:
    """shifts: (strokes, 2)."""
    return ink._replace(points=ink.points + shifts.repeat(np.diff(ink.strokes), axis=0))


def ordinary_strokes(frame: Frame) -> np.ndarray:
    """The numbers of the strokes that are not far larger than most, and are no scribbles."""
    sizes = frame.sizes.max(1)
    ordinary = np.flatnonzero((sizes <= _OUTSIZE * np.percentile(sizes, 65)) & (frame.travels <= _SCRIBBLE * sizes))
    return ordinary if np.count_nonzero(sizes[ordinary]) >= _FEWEST_ORDINARY else np.arange(len(sizes))


def character_size(writing: Frame) -> np.ndarray:
    """The width and the height of a full character."""
    proportions = np.array([estimate_aspect(writing.ink), 1.0])
    return proportions * typical_stroke(writing.boxes / np.tile(proportions, 2)) / _TYPICAL_STROKE


def direction_votes(writing: Frame) -> tuple[int, int]:
    """How many strokes the pen leaves behind by going right, and how many by going down."""
    centres = writing.centres
    departures = np.zeros_like(centres)
    for lag in reversed(_LAGS):  # so that the earliest departure stays
        moves = centres[lag:] - centres[:-lag]
        has_left = abs(moves).max(1) > _NEXT_CHARACTER
        departures[:-lag][has_left] = moves[has_left]
    right, down = departures.T
    return int((right > abs(down)).sum()), int((down > abs(right)).sum())


def line_slope(writing: Frame) -> float:
    """The median slope between strokes a few characters apart in one run of writing (Theil and Sen's estimator)."""
    centres = writing.centres
    runs = np.r_[0, np.cumsum(~writing.continues)]
    found = []
    for lag in _LAGS:
        along, across = (centres[lag:] - centres[:-lag]).T
        usable = (runs[lag:] == runs[:-lag]) & (along > 2.5) & (abs(across) < along)
        found.append(across[usable] / along[usable])
    slopes = np.concatenate(found)
    return float(np.median(slopes)) * len(slopes) / (len(slopes) + _SLOPE_DOUBT) if len(slopes) else 0.0
