"""Numbers of samples that follow the characters' frequencies in running text."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from hwr_lightning.language.text_files import text_lines
from hwr_lightning.language.widths import fold_width


def count_characters(path: str, encoding: str | None = None) -> Counter[str]:
    """How often each character, width-folded, occurs in the text files at a path."""
    counts: Counter[str] = Counter()
    for _, lines in text_lines(path, encoding, "data.text"):
        counts.update(fold_width("".join(line for _, line in lines)))
    return counts


def frequencies_of(labels: Sequence[str], counts: Mapping[str, float]) -> np.ndarray:
    """(classes,), from the counts of width-folded characters."""
    return np.array([counts.get(fold_width(label), 0) for label in labels], float)


def apportion(total: int, weights: np.ndarray) -> np.ndarray:
    """Whole numbers that add up to `total`, each within 1 of its proportional part."""
    running = weights.cumsum()
    return np.diff((total * running / running[-1]).round().astype(int), prepend=0)
