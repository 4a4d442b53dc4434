"""Text for language models and training lines."""

from collections import defaultdict
from functools import lru_cache
from pathlib import Path
from typing import Literal

import numpy as np

from hwr_lightning.errors import ConfigError, InkError
from hwr_lightning.formats.containers import on_disk, unwrap
from hwr_lightning.formats.options import ReadLog, ReadOptions
from hwr_lightning.formats.paths import expand
from hwr_lightning.formats.source import Source, as_name

WORDFREQ_CREDIT = "Word frequencies from wordfreq, Robyn Speer, CC BY-SA 4.0"
_WORDS = 600_000
_PUNCTUATION = {"、": 0.05, "。": 0.04}  # the list has none

Language = Literal["ja", "zh"]


def _word_frequencies(language: Language) -> dict[str, float]:
    from wordfreq import get_frequency_dict

    frequencies = {word: share for word, share in get_frequency_dict(language, "large").items() if not word.isascii()}
    return frequencies | _PUNCTUATION | dict.fromkeys("0123456789", 0.001)


@lru_cache(maxsize=2)
def character_frequencies(language: Language) -> dict[str, float]:
    """Each character's share of running text."""
    counts: dict[str, float] = defaultdict(float)
    for word, share in _word_frequencies(language).items():
        for character in word:
            counts[character] += share
    total = sum(counts.values())
    return {character: count / total for character, count in counts.items()}


@lru_cache(maxsize=1)
def words_at_random(seed: int) -> str:
    """Japanese words in proportion to their frequency. It knows how words are spelt, and nothing of their order."""
    frequencies = _word_frequencies("ja")
    words, shares = np.array(list(frequencies), object), np.array(list(frequencies.values()))
    return "".join(np.random.default_rng(seed).choice(words, _WORDS, p=shares / shares.sum()))


def text_lines(path: str, encoding: str | None, key: str) -> list[tuple[str, list[tuple[int, str]]]]:
    """(file, its numbered lines) for each text file at a path, compressed or not. `key` is its setting."""

    def fail(message: str) -> None:
        raise ConfigError(f"{key}: {message.replace('--encoding (data.encoding in training)', 'model.encoding')}")

    files = []
    try:
        for file, _ in expand(Path(path)):
            for entry in unwrap(on_disk(file), fail):
                try:
                    lines = Source(entry, ReadOptions.parse({"encoding": encoding}, "model"), ReadLog()).lines()
                    files.append((entry.name, [(number, as_name(text, "text") or "") for number, text in lines]))
                except InkError as error:
                    raise InkError(f"{entry.name}: {error}") from None
    except InkError as error:
        fail(str(error))
    return files
