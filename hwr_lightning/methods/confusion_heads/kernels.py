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
        direction = means[basis[k]]
        along = np.float32(0)
        norm = np.float32(0)
        for d in range(len(x)):
            along += direction[d] * (x[d] - means[own, d])
            norm += direction[d] * direction[d]
        total += weights[1 + k] * along * along / max(norm, 1e-12)
    return total


@kernel
def _entry_in(head: int, entries_of_class: np.ndarray, head_of: np.ndarray) -> int:
    """The one of a class's entries that belongs to `head`, or -1."""
    for entry in entries_of_class:
        if entry >= 0 and head_of[entry] == head:
            return entry
    return -1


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
        votes = np.zeros(len(places), np.int64)
        entries = np.empty(len(places), np.int64)
        outputs = np.empty(len(places))
        for first_entry in entries_of[classes[i, places[0]]]:
            if first_entry < 0:
                continue
            for k, place in enumerate(places):
                entries[k] = _entry_in(head_of[first_entry], entries_of[classes[i, place]], head_of)
            if entries.min() < 0:  # the head lacks a contender, so it has no vote
                continue
            for k, place in enumerate(places):
                entry = entries[k]
                outputs[k] = _output(x[i], scores[i, place], classes[i, place], means, weights[entry], basis[entry])
            votes[outputs.argmax()] += 1
        old = [scores[i, place] for place in places]
        for rank, k in enumerate(np.argsort(-votes, kind="mergesort")):
            scores[i, places[k]] = old[rank]
