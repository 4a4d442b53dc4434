"""Cutting transcribed lines into characters before any recogniser exists: Viterbi training from a flat start.

A line's strokes are sorted along it, and a dynamic programme shares them among the transcript's characters. It prefers
wide gaps, and pieces that have the usual width, number of strokes and amount of ink in each orientation of their class.
At first all classes are alike. Each round then learns what is usual from the cuts of the round before.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.ink.batch import InkBatch, offsets, pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.line import gaps_between, is_column, stroke_boxes
from hwr_lightning.ink.sample import Sample
from hwr_lightning.kernel import kernel

_ROUNDS = 4
_PRIOR_SAMPLES = 2  # of the average character, that each class starts with
_MEASURES = 6  # the width, the strokes, and the ink in four orientations
_LEAST_DEVIATION = 0.1
_FIRST_DEVIATIONS = (0.2, 1.0, 1.0, 1.0, 1.0, 1.0)  # while all classes are alike, only the width says much

# These lengths are in the line's mean character width.
_JOINED = 1.6  # a wider stroke may belong to several characters
_SLICE = 0.2  # of such a stroke
_WIDEST = 4.0
_GAPS = (-0.3, 0.3)  # the least and the most that count
_GAP_REWARD = 14.0
_CROSSING_COST = 3.0  # for each further time that the pen crosses a cut


class _Pieces(NamedTuple):
    """Strokes and slices of strokes, in order along the line.

    of_points: (points,), each point's piece. amounts: (pieces, 5), the strokes that start in each, and its ink.
    cut_costs: (pieces + 1,), of a cut before each.
    """

    of_points: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    amounts: np.ndarray
    cut_costs: np.ndarray


def find_owners(lines: Sequence[Sample]) -> list[np.ndarray | None]:
    """For each line, (points,): the place in the transcript of the character that each point belongs to.

    Lines that have `lengths` keep those. A line that cannot be cut into so many characters gets None.
    """
    owners = [_stated_owners(line) for line in lines]
    if all(own is not None for own in owners):
        return owners
    numbers: dict[str, int] = {}
    texts = [np.array([numbers.setdefault(label, len(numbers)) for label in line.label or ""]) for line in lines]
    all_pieces = [_pieces(line) for line in lines]
    means = np.tile(np.sqrt(_mean_measures(all_pieces, sum(map(len, texts)))), (len(numbers), 1))
    deviations = np.array(_FIRST_DEVIATIONS)
    for _ in range(_ROUNDS):
        classes, measures = [], []
        for number, (line, text, pieces) in enumerate(zip(lines, texts, all_pieces, strict=True)):
            if line.lengths is None:
                owners[number] = _best_owners(pieces, means[text], deviations)
            if (own := owners[number]) is not None:
                classes.append(text)
                measures.append(_measure(pieces, own, len(text)))
        if classes:
            means, deviations = _class_means(np.concatenate(classes), np.concatenate(measures), len(numbers))
    return owners


def _stated_owners(line: Sample) -> np.ndarray | None:
    if line.lengths is None:
        return None
    return np.arange(len(line.lengths)).repeat(line.lengths).repeat([len(stroke) for stroke in line.strokes])


def _pieces(line: Sample) -> _Pieces:
    ink, count = clean(pack([line.strokes]), drop_repeats=False), len(line.label or "")
    if is_column(line):
        ink = ink._replace(points=ink.points[:, ::-1])
    lefts, _, rights, _ = stroke_boxes(ink).T
    mean_width = max(_covered(lefts, rights) / count, 1e-9)
    points, lefts, rights = ink.points / mean_width, lefts / mean_width, rights / mean_width
    along, sizes = points[:, 0], np.diff(ink.strokes)

    is_sliced = (rights - lefts > _JOINED) | (len(sizes) < count and line.lengths is None)
    places = np.where(is_sliced.repeat(sizes), np.round(along / _SLICE) * _SLICE, ((lefts + rights) / 2).repeat(sizes))
    distinct, of_points = np.unique(places, return_inverse=True)
    starts, ends = np.full(len(distinct), np.inf), np.full(len(distinct), -np.inf)
    np.minimum.at(starts, of_points, along)
    np.maximum.at(ends, of_points, along)

    moves = np.diff(points, axis=0, prepend=points[:1])
    moves[ink.strokes[:-1]] = 0
    orientations = np.round(np.arctan2(moves[:, 1], moves[:, 0]) / (np.pi / 4)).astype(int) % 4
    amounts = np.zeros((len(distinct), _MEASURES - 1))
    np.add.at(amounts, (of_points[ink.strokes[:-1]], 0), 1)
    np.add.at(amounts, (of_points, 1 + orientations), np.hypot(*moves.T))
    return _Pieces(of_points, starts, ends, amounts, _cut_costs(of_points, starts, ends, ink.strokes))


def _covered(lefts: np.ndarray, rights: np.ndarray) -> float:
    """The length of the line without its gaps."""
    order = lefts.argsort()
    gaps = lefts[order][1:] - np.maximum.accumulate(rights[order])[:-1]
    return float(rights.max() - lefts.min() - gaps.clip(0).sum())


def _cut_costs(of_points: np.ndarray, starts: np.ndarray, ends: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    def crossings(sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        lower, higher = np.minimum(sources, targets), np.maximum(sources, targets)
        return (np.bincount(lower, minlength=len(starts)) - np.bincount(higher, minlength=len(starts))).cumsum()[:-1]

    in_all = crossings(of_points[:-1], of_points[1:])
    on_paper = in_all - crossings(of_points[strokes[1:-1] - 1], of_points[strokes[1:-1]])
    gaps = gaps_between(starts, ends)
    gaps = np.where(on_paper > 0, np.minimum(gaps, _GAPS[0] / 2), gaps).clip(*_GAPS)
    return np.r_[0, _CROSSING_COST * np.sqrt((in_all - 1).clip(0)) - _GAP_REWARD * gaps, 0]


def _mean_measures(all_pieces: Sequence[_Pieces], characters: int) -> np.ndarray:
    return np.r_[1, np.sum([pieces.amounts.sum(0) for pieces in all_pieces], axis=0) / characters]


def _measure(pieces: _Pieces, owners: np.ndarray, count: int) -> np.ndarray:
    """(characters, measures), as square roots, whose spread varies less from class to class."""
    of_pieces = np.empty(len(pieces.starts), np.int64)
    of_pieces[pieces.of_points] = owners
    starts, ends, amounts = np.full(count, np.inf), np.full(count, -np.inf), np.zeros((count, _MEASURES - 1))
    np.minimum.at(starts, of_pieces, pieces.starts)
    np.maximum.at(ends, of_pieces, pieces.ends)
    np.add.at(amounts, of_pieces, pieces.amounts)
    return np.sqrt(np.column_stack([(ends - starts).clip(0), amounts]))


def _class_means(classes: np.ndarray, measures: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """((classes, measures) of means, the deviations that all classes share)."""
    sums = np.tile(_PRIOR_SAMPLES * measures.mean(0), (count, 1))
    np.add.at(sums, classes, measures)
    samples = np.bincount(classes, minlength=count)[:, None] + _PRIOR_SAMPLES
    without_own = (sums[classes] - measures) / (samples[classes] - 1)
    return sums / samples, (measures - without_own).std(0).clip(_LEAST_DEVIATION)


def _best_owners(pieces: _Pieces, means: np.ndarray, deviations: np.ndarray) -> np.ndarray | None:
    bounds = _cheapest_bounds(pieces.starts, pieces.ends, pieces.amounts, pieces.cut_costs, means, deviations)
    return np.arange(len(means)).repeat(np.diff(bounds))[pieces.of_points] if len(bounds) else None


@kernel
def _cheapest_bounds(
    starts: np.ndarray,
    ends: np.ndarray,
    amounts: np.ndarray,
    cut_costs: np.ndarray,
    means: np.ndarray,
    deviations: np.ndarray,
) -> np.ndarray:
    """(characters + 1,): each character's first piece, and the end. It is empty if there is no such division."""
    pieces, count, unreached = len(starts), len(means), 1e30
    totals = np.full((pieces + 1, count + 1), unreached)
    firsts = np.zeros((pieces + 1, count + 1), np.int32)
    totals[0, 0] = 0
    for stop in range(1, pieces + 1):
        sums, start, end = np.zeros(_MEASURES), unreached, -unreached
        for first in range(stop - 1, -1, -1):
            start, end = min(start, starts[first]), max(end, ends[first])
            if end - start > _WIDEST and first < stop - 1:
                break
            sums[0] = end - start
            sums[1:] += amounts[first]
            measures = np.sqrt(sums)
            for n in range(min(count, first + 1)):
                if totals[first, n] < unreached:
                    total = totals[first, n] + cut_costs[stop]
                    for k in range(_MEASURES):
                        total += ((measures[k] - means[n, k]) / deviations[k]) ** 2 / 2
                    if total < totals[stop, n + 1]:
                        totals[stop, n + 1], firsts[stop, n + 1] = total, first
    if totals[pieces, count] >= unreached:
        return np.empty(0, np.int64)
    bounds = np.full(count + 1, pieces, np.int64)
    for n in range(count, 0, -1):
        bounds[n - 1] = firsts[bounds[n], n]
    return bounds


class CutCharacters(InkDataset):
    """The characters of lines, as far as they are among the labels. owners: what `find_owners` gives for the lines."""

    def __init__(self, lines: Sequence[Sample], owners: Sequence[np.ndarray | None], labels: Sequence[str]) -> None:
        numbers = {label: number for number, label in enumerate(labels)}
        cut = [(line, own) for line, own in zip(lines, owners, strict=True) if own is not None]
        targets = np.array([numbers.get(label, -1) for line, _ in cut for label in line.label or ""], np.int32)
        counts = np.array([len(line.label or "") for line, _ in cut], np.int64)
        self._rows = np.flatnonzero(targets >= 0)
        self.targets = targets[self._rows]
        self._lines = np.arange(len(cut)).repeat(counts)[self._rows]
        self._writers = [line.writer for line, _ in cut]
        names: dict[object, int] = {}
        groups = [names.setdefault(writer or number, len(names)) for number, writer in enumerate(self._writers)]
        self._groups = np.array(groups, np.int64)
        if cut:
            characters = np.concatenate([own + first for (_, own), first in zip(cut, offsets(counts), strict=False)])
            self._ink = _regrouped(pack([line for line, _ in cut]), characters)

    def ink(self, indices: np.ndarray, epoch: int = 0) -> InkBatch:
        return clean(self._ink.take(self._rows[indices]), drop_repeats=False)

    def groups(self, indices: np.ndarray) -> np.ndarray:
        return self._groups[self._lines[indices]]

    def writer(self, index: int) -> str | None:
        return self._writers[self._lines[index]]


def _regrouped(ink: InkBatch, characters: np.ndarray) -> InkBatch:
    """A sample for each character. characters: (points,). A stroke that leaves a character ends there."""
    order = characters.argsort(kind="stable")
    strokes = np.arange(len(ink.strokes) - 1).repeat(np.diff(ink.strokes))[order]
    is_new = (np.diff(order) != 1) | (np.diff(strokes) != 0) | (np.diff(characters[order]) != 0)
    starts = np.flatnonzero(np.r_[True, is_new])
    samples = offsets(np.bincount(characters[order][starts]))
    return InkBatch(ink.points[order], np.r_[starts, len(order)], samples).made_from(ink, lambda: order)
