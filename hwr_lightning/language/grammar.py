"""Sentence patterns: a small weighted grammar in a text file, and random sentences from it.

A rule is `name = one | another | ...`, and further lines with the same name add to it. `{name}` stands for a rule or a
word list, `[text]` is there half of the time, `3*text` is three times as likely, and `_` is a space.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_BATCH = 4000
_PART = re.compile(r"\[[^\]]*\]|\{\w+\}|[^\[{]+")
_WEIGHTED = re.compile(r"(?:([\d.]+)\*)?(.*)")


class WordList(NamedTuple):
    """Strings in an object array, and how likely each is, in any unit."""

    words: np.ndarray
    weights: np.ndarray

    def sample(self, count: int, rng: np.random.Generator) -> np.ndarray:
        cumulative = self.weights.cumsum()
        return self.words[cumulative.searchsorted(rng.random(count) * cumulative[-1])]


class Grammar:
    """A rule must not refer to itself, directly or through others."""

    def __init__(self, source: str, word_lists: Mapping[str, WordList], rng: np.random.Generator) -> None:
        self._word_lists = word_lists
        self._rng = rng
        self._spare: dict[str, np.ndarray] = defaultdict(lambda: np.empty(0, object))
        self._rules: dict[str, list[tuple[float, str]]] = defaultdict(list)
        for number, line in enumerate(source.splitlines(), 1):
            if not line.strip() or line.startswith("#"):
                continue
            name, equals, alternatives = line.partition(" = ")
            if not equals:
                raise ValueError(f"line {number}: expected `name = alternatives`")
            for alternative in alternatives.split("|"):
                weight, pattern = _WEIGHTED.findall(alternative.strip())[0]
                self._rules[name].append((float(weight or 1), pattern))
        if unknown := set(re.findall(r"\{(\w+)\}", source)) - self._rules.keys() - word_lists.keys():
            raise ValueError(f"no rule or word list is named {', '.join(sorted(unknown))}")

    def sample(self, name: str, count: int) -> np.ndarray:
        """Independent expansions of a rule. They are made in batches, as most requests are small."""
        if len(self._spare[name]) < count:
            self._spare[name] = self._expand_rule(name, max(count, _BATCH))
        taken, self._spare[name] = np.split(self._spare[name], [count])
        return taken

    def _expand_rule(self, name: str, count: int) -> np.ndarray:
        if name in self._word_lists:
            return self._word_lists[name].sample(count, self._rng)
        weights, patterns = zip(*self._rules[name], strict=True)
        counts = self._rng.multinomial(count, np.array(weights) / sum(weights))
        texts = [self._expand(pattern, own) for pattern, own in zip(patterns, counts, strict=True) if own]
        return self._rng.permutation(np.concatenate(texts))

    def _expand(self, pattern: str, count: int) -> np.ndarray:
        texts = np.full(count, "", object)
        for part in _PART.findall(pattern):
            if part.startswith("["):
                present = self._rng.random(count) < 0.5
                texts[present] += self._expand(part[1:-1], int(present.sum()))
            else:
                texts += self.sample(part[1:-1], count) if part.startswith("{") else part.replace("_", " ")
        return texts
