"""The numba kernel of the confusion heads' vote, for the CPU: most samples leave after a few comparisons."""

import numpy as np

from hwr_lightning.kernel import kernel


@kernel
def _contenders(scores: np.ndarray, classes: np.ndarray, rivals_of: np.ndarray, most: int, margin: float) -> list[int]:
    """Their places among one sample's candidates, best first."""
    floor = scores.max() - margin
    close = [place for place in range(len(scores)) if scores[place] > floor]
    if len(close) < 2:
        return close
    places = [close[rank] for rank in np.argsort(-scores[np.array(close)], kind="mergesort")[:most]]
    return [place for place in places if place == places[0] or (rivals_of[classes[places[0]]] == classes[place]).any()]


@kernel
def _output(x: np.ndarray, score: float, own: int, means: np.ndarray, weights: np.ndarray, basis: np.ndarray) -> float:
    """Eq. 4 for one entry, of the class `own`."""
    total = weights[0] * score + weights[-1]
    for k in range(len(basis)):
        direction, along, norm = means[basis[k]], np.float32(0), np.float32(0)
        for d in range(len(x)):
            along += direction[d] * (x[d] - means[own, d])
            norm += direction[d] * direction[d]
        total += weights[1 + k] * along * along / max(norm, 1e-12)
    return total


@kernel
def rerank(
    x: np.ndarray,
    scores: np.ndarray,
    classes: np.ndarray,
    tables: tuple[np.ndarray, ...],
    most: int,
    margin: float,
) -> None:
    """Swap `scores` (batch, m) in place. tables: the baseline's means, then the tensors of a `Heads`."""
    means, weights, basis, head_of, entries_of, rivals_of = tables
    for i in range(len(x)):
        places = _contenders(scores[i], classes[i], rivals_of, most, margin)
        if len(places) < 2:
            continue
        votes, entries = np.zeros(len(places), np.int64), np.empty(len(places), np.int64)
        for first in entries_of[classes[i, places[0]]]:
            entries[:] = -1
            for k, place in enumerate(places):
                for entry in entries_of[classes[i, place]]:
                    if first >= 0 and entry >= 0 and head_of[entry] == head_of[first]:
                        entries[k] = entry
            if entries.min() >= 0:
                winner, best = 0, -np.inf
                for k, place in enumerate(places):
                    output = _output(
                        x[i], scores[i, place], classes[i, place], means, weights[entries[k]], basis[entries[k]]
                    )
                    if output > best:
                        winner, best = k, output
                votes[winner] += 1
        old = [scores[i, place] for place in places]
        for rank, k in enumerate(np.argsort(-votes, kind="mergesort")):
            scores[i, places[k]] = old[rank]
