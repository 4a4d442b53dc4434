"""The words and patterns that default sentences are made of."""

import re
from functools import lru_cache
from importlib.resources import files

import numpy as np

from hwr_lightning.language.frequencies import Language
from hwr_lightning.language.grammar import WordList

_NATIVE = re.compile(r"[ぁ-ゖァ-ヺー々\u3400-\u9fff\U00020000-\U0002ffff]+")
_LATIN_WORDS = 8000


def patterns(name: str) -> str:
    """The source of a grammar in the folder `patterns`."""
    return (files("hwr_lightning.language") / "patterns" / f"{name}.txt").read_text(encoding="utf-8")


def native_words(language: Language) -> WordList:
    """wordfreq's words in kana and Chinese characters, commonest first."""
    from wordfreq import get_frequency_dict

    frequencies = get_frequency_dict(language, "large")
    words = list(filter(_NATIVE.fullmatch, frequencies))
    return WordList(np.array(words, object), np.array([frequencies[word] for word in words]))


@lru_cache(maxsize=2)
def latin_words(language: Language) -> WordList:
    """The Latin words of the language's text. wordfreq folds case, so each comes in three; short ones are acronyms."""
    from wordfreq import get_frequency_dict

    frequencies = get_frequency_dict(language, "large")
    words = [word for word in frequencies if word.isascii() and word.isalpha()][:_LATIN_WORDS]
    forms = [form for word in words for form in (word, word.capitalize(), word.upper())]
    cases = np.array([(0.25, 0.1, 0.65) if len(word) <= 3 else (0.35, 0.5, 0.15) for word in words])
    weights = cases * np.array([frequencies[word] for word in words])[:, None]
    return WordList(np.array(forms, object), weights.ravel())
