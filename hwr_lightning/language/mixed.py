"""A trigram of real text, with the words and the everyday forms that a small corpus lacks."""

from collections.abc import Sequence

import numpy as np

from hwr_lightning.language import ngram
from hwr_lightning.language.chinese import simplified_forms
from hwr_lightning.language.default import estimate_without_numbers, traditional_twins
from hwr_lightning.language.everyday import everyday_lines
from hwr_lightning.language.frequencies import Language
from hwr_lightning.language.grammar import WordList
from hwr_lightning.language.ngram import Trigram
from hwr_lightning.language.vocabulary import native_words

_CHARACTERS_FOR_AN_ITEM = 80  # of the real text, for each everyday item
_FEWEST_ITEMS = 25_000
_FLATTENING = 0.5  # the power of a listed word's frequency, since the real text has the common words already
_DISCOUNT, _RESERVE = 0.85, 0.05


def with_everyday_lines(text: str, language: Language) -> str:
    """The text's distinct lines and some everyday ones, in random order and without spaces."""
    count = max(len(text) // _CHARACTERS_FOR_AN_ITEM, _FEWEST_ITEMS)
    lines = np.array([*dict.fromkeys(text.splitlines()), *everyday_lines(language, text, count)], object)
    return "\n".join(np.random.default_rng(0).permutation(lines)).replace(" ", "")


def mixed_trigram(text: str, labels: Sequence[str], language: Language, listed_words: int, most: int) -> Trigram:
    """text: width-folded. listed_words: how many to add from the word list. most: bigrams and trigrams together.

    Chinese text counts in both scripts, as far as the labels have them.
    """
    words, weights = native_words(language)
    listed = WordList(words, weights**_FLATTENING).sample(listed_words, np.random.default_rng(0))
    text = "\n".join(["", "", text, *listed])

    def trigrams_of(spelt: str) -> np.ndarray:
        symbols = ngram.encode(spelt, labels)
        return np.array([symbols[:-2], symbols[1:-1], symbols[2:]])

    found = [trigrams_of(text)]
    for table in (str.maketrans(simplified_forms()), traditional_twins(labels)) if language == "zh" else ():
        converted = trigrams_of(text.translate(table))
        found.append(converted[:, (converted != found[0]).any(0)])
    trigrams = np.hstack(found)
    return estimate_without_numbers(trigrams, np.ones(trigrams.shape[1]), labels, most, _DISCOUNT, _RESERVE)
