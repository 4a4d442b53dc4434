"""What people write in the middle of a note, and what prose has little of: dates, prices, numbers and Latin words."""

import string

import numpy as np

from hwr_lightning.language.frequencies import Language
from hwr_lightning.language.grammar import Grammar, WordList
from hwr_lightning.language.vocabulary import patterns

_ENGLISH_WORDS = 20_000
_FLATTENING = 0.4  # the power of a word's frequency: a note has few articles, and many names and terms
_CONTEXT = 3  # characters of the text on each side


def everyday_lines(language: Language, text: str, count: int) -> list[str]:
    """Half stand alone, and half stand between a few characters of the text. They are the same on every call."""
    import wordfreq

    rng = np.random.default_rng(0)
    words = [word for word in wordfreq.top_n_list("en", _ENGLISH_WORDS) if word.isascii() and word.isalpha()]
    weights = np.array([wordfreq.word_frequency(word, "en") for word in words]) ** _FLATTENING
    lists = {
        name: WordList(np.array(list(map(spelt, words)), object), weights)
        for name, spelt in (("word", str.lower), ("Word", str.capitalize), ("WORD", str.upper))
    }
    for name, letters in (("small", string.ascii_lowercase), ("capital", string.ascii_uppercase)):
        lists[name] = WordList(np.array(list(letters), object), np.ones(len(letters)))
    items = Grammar(patterns("everyday"), lists, rng).sample(language, count)
    places = rng.integers(_CONTEXT, max(len(text), _CONTEXT + 1), count).tolist()
    return [
        text[place - _CONTEXT : place] + item + text[place : place + _CONTEXT] if number % 2 else item
        for number, (item, place) in enumerate(zip(items, places, strict=True))
    ]
