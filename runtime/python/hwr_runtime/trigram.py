"""The character trigram, stored as a tree: a symbol owns a range of bigrams, and a bigram a range of trigrams."""

import numpy as np

from hwr_runtime.tables import Tables


class _Order:
    """The bigrams or the trigrams. owners: the number of entries of the order below."""

    def __init__(self, tables: Tables, name: str, owners: int) -> None:
        self._starts = tables.indices(f"{name}_starts", owners + 1, 2**32)
        self.count = int(self._starts[-1])
        self.symbols = tables.indices(f"{name}_symbols", self.count, tables.classes + 1)
        self.logs = tables.array(f"{name}_logs", self.count)

    def entries_of(self, owner: int) -> slice:
        return slice(int(self._starts[owner]), int(self._starts[owner + 1]))

    def find(self, owner: int, symbol: int) -> int | None:
        """The entry that continues `owner` with `symbol`."""
        entries = self.entries_of(owner)
        symbols = self.symbols[entries]
        place = int(symbols.searchsorted(symbol))
        return entries.start + place if place < len(symbols) and symbols[place] == symbol else None


class Trigram:
    def __init__(self, tables: Tables) -> None:
        symbols = tables.classes + 1
        self._unigram_logs = tables.array("unigram_logs", symbols)
        self._unigram_back_offs = tables.array("unigram_back_offs", symbols)
        self._bigrams = _Order(tables, "bigram", symbols)
        self._bigram_back_offs = tables.array("bigram_back_offs", self._bigrams.count)
        self._trigrams = _Order(tables, "trigram", self._bigrams.count)

    def after(self, a: int, b: int) -> np.ndarray:
        """(classes + 1,): log P(c | a b) for every symbol c."""
        logs = self._unigram_logs + self._unigram_back_offs[b]
        entries = self._bigrams.entries_of(b)
        logs[self._bigrams.symbols[entries]] = self._bigrams.logs[entries]
        if (pair := self._bigrams.find(a, b)) is not None:
            logs += self._bigram_back_offs[pair]
            entries = self._trigrams.entries_of(pair)
            logs[self._trigrams.symbols[entries]] = self._trigrams.logs[entries]
        return logs
