"""The user's dictionary. A word is one arc through the lattice, and costs less than the trigram would charge."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwr_runtime.errors import ConfigError

Step = tuple[int, int]  # a segment, and the place of a class among its candidates
_Prefixes = dict[tuple[tuple[int, ...], int], tuple[float, tuple[Step, ...]]]  # (classes, stop): (score, steps)

LONGEST_WORD = 50  # characters
CANDIDATES = 4  # of the dictionary's characters, for each segment
_SHARE = 0.05  # of a text's characters that begin one of the words
_MOST_FOR_A_WORD = -7.0  # its log-probability, however short the dictionary
_CLOSE = -6.0  # a character's log-probability for the ink, relative to the best class's


class WordArc(NamedTuple):
    stop: int
    steps: tuple[Step, ...]


class _Choice(NamedTuple):
    """One segment, read as one of the dictionary's characters."""

    step: Step
    number: int
    score: float
    stop: int


class Dictionary:
    """words: each as a sequence of classes."""

    def __init__(self, words: Sequence[tuple[int, ...]]) -> None:
        if (longest := max(map(len, words))) > LONGEST_WORD:
            raise ConfigError(f"words: one has {longest:,} characters; the limit for one word is {LONGEST_WORD}")
        self._words = set(words)
        self._prefixes = {word[:length] for word in words for length in range(1, len(word) + 1)}
        self.classes = np.unique([number for word in words for number in word])
        self.log_probability = min(math.log(_SHARE / len(self._words)), _MOST_FOR_A_WORD)

    def arcs(
        self, spans: np.ndarray, classes: np.ndarray, scores: np.ndarray, behind: np.ndarray
    ) -> dict[int, list[WordArc]]:
        """By where they start. behind: (segments, m), each class's log-probability less its segment's best."""
        leaving: dict[int, list[_Choice]] = {}
        is_close = (behind > _CLOSE) & (scores > -np.inf) & np.isin(classes, self.classes)
        for segment, place in np.argwhere(is_close).tolist():
            (first, stop), step = spans[segment].tolist(), (segment, place)
            leaving.setdefault(first, []).append(_Choice(step, int(classes[step]), float(scores[step]), stop))
        return {start: list(self._arcs_from(start, leaving)) for start in leaving}

    def _arcs_from(self, start: int, leaving: Mapping[int, Sequence[_Choice]]) -> Iterator[WordArc]:
        """Of the many ways to cut the same ink into the same prefix, only the best goes on."""
        reached: _Prefixes = {((), start): (0.0, ())}
        while reached:
            shorter, reached = reached, {}
            for (prefix, end), (so_far, steps) in shorter.items():
                for step, number, score, stop in leaving.get(end, ()):
                    longer, total = (*prefix, number), so_far + score
                    if longer in self._prefixes and total > reached.get((longer, stop), (-math.inf,))[0]:
                        reached[longer, stop] = total, (*steps, step)
            yield from (WordArc(stop, steps) for (word, stop), (_, steps) in reached.items() if word in self._words)
