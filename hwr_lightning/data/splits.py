"""Setting samples aside: by writer wherever writers are known, so that a score says how strangers will fare.

targets and writers hold a number per sample; writer -1 is unknown. The results are masks or fold numbers per sample.
"""

import numpy as np

from hwr_lightning.data.stored import StoredInk
from hwr_lightning.errors import ConfigError
from hwr_lightning.ink.batch import offsets


def hold_out(targets: np.ndarray, writers: np.ndarray, share: float, seed: int) -> np.ndarray:
    """About `share` of the samples, leaving some of every class behind. The result may be empty.

    Whole writers go if any can be spared; otherwise that share of each class, rounded down.
    """
    held = np.zeros(len(targets), bool)
    rng = np.random.default_rng(seed)
    order = writers.argsort(kind="stable")
    names, starts = np.unique(writers[order], return_index=True)
    groups = [rows for name, rows in zip(names, np.split(order, starts[1:]), strict=True) if name >= 0]
    left, taken = np.bincount(targets), 0
    for index in rng.permutation(len(groups)):
        if taken >= share * len(targets):
            break
        classes, counts = np.unique(targets[groups[index]], return_counts=True)
        if (left[classes] > counts).all():
            left[classes] -= counts
            held[groups[index]] = True
            taken += len(groups[index])
    if taken:
        return held
    return _ranks_in_class(targets, rng) < (share * left).astype(int)[targets]


def assign_folds(targets: np.ndarray, writers: np.ndarray, folds: int, seed: int) -> np.ndarray:
    """A fold for each sample. Writers are dealt out whole; samples with no writer are dealt out class by class."""
    rng = np.random.default_rng(seed)
    known = writers >= 0
    names, numbers = np.unique(writers[known], return_inverse=True)
    if known.all() and len(names) < folds:
        raise ConfigError(f"data.folds={folds}: the ink has only {len(names)} writer(s) to share out")
    result = np.empty(len(targets), np.int64)
    result[known] = (np.arange(len(names)) if len(names) == folds else rng.permutation(len(names)))[numbers]
    result[~known] = _ranks_in_class(targets[~known], rng) + targets[~known]
    return result % folds


def shared_writers(a: StoredInk, b: StoredInk) -> list[str]:
    """The names of those who wrote in both."""
    names = [{part.store.writer_names[w] for w in np.unique(part.writers) if w >= 0} for part in (a, b)]
    return sorted(names[0] & names[1])


def _ranks_in_class(targets: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """0, 1, 2, ... within each class, in random order."""
    order = np.lexsort((rng.random(len(targets)), targets))
    ranks = np.empty(len(targets), np.int64)
    ranks[order] = np.arange(len(targets)) - offsets(np.bincount(targets))[targets[order]]
    return ranks
