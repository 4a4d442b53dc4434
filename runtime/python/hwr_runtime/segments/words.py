"""The user's dictionary. A word is one arc through the lattice, and costs less than the trigram would charge."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

Step = tuple[int, int]  # a segment, and the place of a class among its candidates

CANDIDATES = 4  # of the dictionary's characters, for each segment
_SHARE = 0.05  # of a text's characters that begin one of the words
_MOST_FOR_A_WORD = -7.0  # its log-probability, however short the dictionary
_CLOSE = -6.0  # a character's log-probability for the ink, relative to the best class's


class WordArc(NamedTuple):
    stop: int
    steps: tuple[Step, ...]


class Dictionary:
    """words: each as a sequence of classes."""

    def __init__(self, words: Sequence[tuple[int, ...]]) -> None:
        self._words = set(words)
        self._prefixes = {word[:length] for word in words for length in range(1, len(word) + 1)}
        self.classes = np.unique([number for word in words for number in word])
        self.log_probability = min(math.log(_SHARE / len(self._words)), _MOST_FOR_A_WORD)

    def arcs(self, spans: np.ndarray, classes: np.ndarray, behind: np.ndarray) -> dict[int, list[WordArc]]:
        """By where they start. behind: (segments, m), each one's log-probability less its segment's best."""
        steps_from: dict[int, list[tuple[Step, int, int]]] = {}
        for segment, place in np.argwhere((behind > _CLOSE) & np.isin(classes, self.classes)).tolist():
            first, stop = spans[segment].tolist()
            steps_from.setdefault(first, []).append(((segment, place), int(classes[segment, place]), stop))

        def completions(prefix: tuple[int, ...], steps: tuple[Step, ...], start: int) -> Iterator[WordArc]:
            for step, number, stop in steps_from.get(start, ()):
                if (longer := (*prefix, number)) in self._prefixes:
                    if longer in self._words:
                        yield WordArc(stop, (*steps, step))
                    yield from completions(longer, (*steps, step), stop)

        return {start: list(completions((), (), start)) for start in steps_from}
