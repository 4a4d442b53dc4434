"""Which stroke of a chain each written stroke is, judged by a few points along both."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from hwr_lightning.features.stroke_runs import spread_strokes
from hwr_lightning.kernel import inline, kernel

OUTLINE_POINTS = 4
_BACKWARDS = 0.03  # added to the squared distance of a stroke that is matched backwards


class ChainStrokes(NamedTuple):
    """outlines: (strokes, 2 OUTLINE_POINTS). Chain c has those from bounds[c] to bounds[c + 1]."""

    outlines: np.ndarray
    bounds: np.ndarray
    of_class: np.ndarray

    def match(self, written: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For the outlines of one sample, against each class's nearest chain. Both results are (classes, strokes):

        each written stroke's place in the chain, or -1 if it is left over; and whether it was drawn backwards.
        """
        distances, is_backwards, counts = _distances(written, classes, *self)
        places = np.full((len(classes), len(written)), -1)
        for row, count in enumerate(counts.tolist()):
            ours, theirs = linear_sum_assignment(distances[row, :, :count])
            places[row, ours] = theirs
        return places, np.take_along_axis(is_backwards, places[..., None], 2)[..., 0] & (places >= 0)


def outlines_of(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """(strokes, 2 OUTLINE_POINTS): x and y at equal distances along each stroke."""
    return spread_strokes(points, bounds, OUTLINE_POINTS)


@inline
def _fill_distances(both_ways: np.ndarray, outlines: np.ndarray, distances: np.ndarray, flags: np.ndarray) -> float:
    """Squared distances, each stroke taken the better way round. Returns the sum of each row's and column's least."""
    least_of_column, total = np.full(len(outlines), np.inf, np.float32), 0.0
    for i in range(both_ways.shape[1]):
        least = np.float32(np.inf)
        for j in range(len(outlines)):
            forwards, backwards = np.float32(0), np.float32(_BACKWARDS)
            for k in range(2 * OUTLINE_POINTS):
                forwards += (both_ways[0, i, k] - outlines[j, k]) ** 2
                backwards += (both_ways[1, i, k] - outlines[j, k]) ** 2
            distance = min(forwards, backwards)
            distances[i, j], flags[i, j] = distance, backwards < forwards
            least, least_of_column[j] = min(least, distance), min(least_of_column[j], distance)
        total += float(least)
    return total + least_of_column.sum()


@kernel
def _distances(
    written: np.ndarray, classes: np.ndarray, outlines: np.ndarray, bounds: np.ndarray, of_class: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """To each class's nearest chain: (classes, written, its strokes) distances and directions, and its stroke count."""
    both_ways, most = np.empty((2, *written.shape), np.float32), 1
    for stroke in range(len(written)):
        for k in range(2 * OUTLINE_POINTS):
            both_ways[0, stroke, k] = written[stroke, k]
            both_ways[1, stroke, k] = written[stroke, 2 * (OUTLINE_POINTS - 1 - k // 2) + k % 2]
    for label in classes:
        for chain in of_class[label]:
            if chain >= 0:
                most = max(most, bounds[chain + 1] - bounds[chain])
    distances = np.zeros((len(classes), len(written), most), np.float32)
    is_backwards, counts = np.zeros(distances.shape, np.bool_), np.zeros(len(classes), np.int64)
    for row, label in enumerate(classes):
        nearest, least = outlines[:0], np.inf
        for chain in of_class[label]:
            if chain >= 0:
                own = outlines[bounds[chain] : bounds[chain + 1]]
                total = _fill_distances(both_ways, own, distances[row], is_backwards[row])
                if total < least:
                    nearest, least = own, total
        _fill_distances(both_ways, nearest, distances[row], is_backwards[row])
        counts[row] = len(nearest)
    return distances, is_backwards, counts
