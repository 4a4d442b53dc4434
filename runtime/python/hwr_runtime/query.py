"""The options that characters and lines share, and the way from their text to a model's classes."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from hwr_runtime.errors import ConfigError
from hwr_runtime.segments.words import Dictionary
from hwr_runtime.trigram import History

MOST_WEIGHT = 100
NO_KEYBOARD = "only ja, zh and other models of crf_lines take words and overlaid"


class Query(NamedTuple):
    top_k: int
    allowed: np.ndarray | None  # the classes that may be answered, in rising order, unless all may
    history: History | None  # of the context, if there is one
    prior_weight: float | None  # None is the model's own


class LineQuery(NamedTuple):
    """count: of texts wanted. vertical: the line is a column. overlaid: its characters lie on top of each other.

    history, allowed: as in `Query`. prior_weight: the factor on the trigram's weight.
    """

    count: int = 1  # type: ignore[assignment]
    vertical: bool = False
    history: History | None = None
    allowed: np.ndarray | None = None
    prior_weight: float = 1.0
    overlaid: bool = False
    words: Dictionary | None = None

    def even_share(self, classes: int) -> float:
        """Each character's log P is `prior_weight` times the trigram's, plus this.

        What the trigram loses goes to an even choice among the allowed classes. Otherwise characters would become
        cheaper as the weight falls, and the line would be cut into more of them.
        """
        return (self.prior_weight - 1) * math.log(classes if self.allowed is None else len(self.allowed))


def check_flag(name: str, value: object) -> bool:
    if value not in (True, False):
        raise ConfigError(f"{name} must be true or false, not {value!r:.40}")
    return bool(value)


def check_min_probability(least: object) -> float:
    if not (isinstance(least, (float, Real)) and not least < 0 and least <= 1):
        raise ConfigError(f"min_probability must be a number from 0 to 1, not {least!r:.40}")
    return float(least)


def check_top_k(top_k: object) -> int:
    if not isinstance(top_k, (int, Integral)) or int(top_k) < 1:
        raise ConfigError(f"top_k must be a whole number from 1 up, not {top_k!r:.40}")
    return int(top_k)


def check_context(context: object) -> str | None:
    if not (context is None or isinstance(context, str)):
        raise ConfigError(f"context must be text, not {context!r:.40}")
    return context


def check_weight(weight: object) -> float | None:
    if weight is None:
        return None
    if not (isinstance(weight, Real) and not weight < 0 and weight <= MOST_WEIGHT):
        raise ConfigError(f"prior_weight must be a number from 0 to {MOST_WEIGHT}, not {weight!r:.40}")
    return float(weight)


class Alphabet:
    """aliases: the classes of other widths, such as ？ and ｶﾞ."""

    def __init__(self, labels: Sequence[str], aliases: Mapping[str, int]) -> None:
        self._numbers = {**aliases, **{label: number for number, label in enumerate(labels)}}
        self._edge = len(labels)  # the symbol for the start of a text, and for a character that has no class
        self._last_dictionary: tuple[tuple[str, ...], Dictionary | None] = (), None

    def query(self, top_k: int, only: Iterable[str] | None, context: str | None, weight: float | None) -> Query:
        top_k, context, weight = check_top_k(top_k), check_context(context), check_weight(weight)
        allowed = None if only is None else self._allowed(only)
        history = self._history(context) if context else None
        return Query(top_k, allowed, history, weight)

    def line_query(self, query: Query, vertical: bool, overlaid: bool, words: Iterable[str] | None) -> LineQuery:
        vertical, overlaid = check_flag("vertical", vertical), check_flag("overlaid", overlaid)
        if vertical and overlaid:
            raise ConfigError("overlaid characters lie on top of each other, so they cannot be vertical as well")
        listed = tuple(words) if isinstance(words, Iterable) and not isinstance(words, str) else None
        if words is not None and (listed is None or not all(isinstance(word, str) for word in listed)):
            raise ConfigError(f'words must be a list of texts, such as ["東京"], not {words!r:.40}')
        weight = 1.0 if query.prior_weight is None else query.prior_weight
        dictionary = self._dictionary(listed) if listed else None
        return LineQuery(query.top_k, vertical, query.history, query.allowed, weight, overlaid, dictionary)

    def _dictionary(self, words: tuple[str, ...]) -> Dictionary | None:
        """A keyboard passes the same words each time, so the last are kept. One that cannot be read is left out."""
        last_words, dictionary = self._last_dictionary
        if words != last_words:
            spelt = (
                tuple(self._numbers.get(piece, -1) for piece in self._split("".join(word.split()))) for word in words
            )
            readable = [word for word in spelt if word and min(word) >= 0]
            dictionary = Dictionary(readable) if readable else None
            self._last_dictionary = words, dictionary
        return dictionary

    def _history(self, context: str) -> History:
        *_, before, last = self._edge, *(self._numbers.get(piece, self._edge) for piece in self._split(context[-8:]))
        return self._edge if last == self._edge else before, last

    def _allowed(self, only: Iterable[str]) -> np.ndarray:
        """What is no class could not have been answered anyway, so it is left out."""
        if not isinstance(only, Iterable):
            raise ConfigError(f"only must be text or a list of labels, not {only!r:.40}")
        if isinstance(only, str) and re.search("[ﾞﾟ\u3099\u309a]", only):
            only = self._split(only)
        labels = [str(label) for label in only]
        if not labels:
            raise ConfigError("only: it names no label")
        if not (known := [self._numbers[label] for label in labels if label in self._numbers]):
            raise ConfigError(f"only: the model does not know {' '.join(labels[:12]):.80}")
        return np.unique(known)

    def _split(self, text: str) -> Iterator[str]:
        """A half-width voicing mark joins the character before it, if that can take it."""
        for piece in re.findall(".[ﾞﾟ]?", unicodedata.normalize("NFC", text), re.DOTALL):
            if len(piece) == 1 or piece in self._numbers:
                yield piece
            else:
                voiced = unicodedata.normalize("NFKC", piece)
                yield from voiced if len(voiced) == 1 else piece
