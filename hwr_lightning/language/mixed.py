"""A trigram of real text, with generated text for the words and the forms that a small corpus lacks."""

from collections.abc import Sequence

import numpy as np

from hwr_lightning.language import ngram
from hwr_lightning.language.chinese import simplified_forms
from hwr_lightning.language.corpus import load_corpus
from hwr_lightning.language.default import estimate_without_numbers, traditional_twins
from hwr_lightning.language.everyday import everyday_lines
from hwr_lightning.language.frequencies import Language
from hwr_lightning.language.ngram import Trigram

_CHARACTERS_FOR_AN_ITEM = 130  # of the real text, for each everyday item
_FEWEST_ITEMS = 20_000
_DISCOUNT, _RESERVE = 0.85, 0.03


def with_everyday_lines(text: str, language: Language) -> str:
    """The text's lines and some everyday ones, in random order and without spaces."""
    count = max(len(text) // _CHARACTERS_FOR_AN_ITEM, _FEWEST_ITEMS)
    lines = np.array([*text.splitlines(), *everyday_lines(language, text, count)], object)
    return "\n".join(np.random.default_rng(0).permutation(lines)).replace(" ", "")


def mixed_trigram(text: str, labels: Sequence[str], language: Language, generated: int, most: int) -> Trigram:
    """text: width-folded. generated: how many characters of the default text to add. most: bigrams and trigrams.

    Chinese text counts in both scripts, as far as the labels have them.
    """
    corpus = load_corpus(language)
    share = min(generated / corpus.counts.sum(), 1)
    counts = np.random.default_rng(0).binomial(corpus.counts, share)
    codes = np.frombuffer(f"\n\n{text}".encode("utf-32-le"), np.uint32)
    alphabet, symbols = np.unique(np.r_[corpus.alphabet, codes], return_inverse=True)
    places, real = np.split(symbols, [len(corpus.alphabet)])
    trigrams = np.hstack([places[corpus.trigrams[:, counts > 0]], [real[:-2], real[1:-1], real[2:]]])
    counts = np.r_[counts[counts > 0], np.ones(len(real) - 2, np.int64)]

    letters = "".join(map(chr, alphabet.tolist()))
    as_written = ngram.encode(letters, labels)[trigrams]
    every_trigram, every_count = [as_written], [counts]
    for table in (str.maketrans(simplified_forms()), traditional_twins(labels)) if language == "zh" else ():
        converted = ngram.encode(letters.translate(table), labels)[trigrams]
        differs = (converted != as_written).any(0)
        every_trigram.append(converted[:, differs])
        every_count.append(counts[differs])
    return estimate_without_numbers(np.hstack(every_trigram), np.hstack(every_count), labels, most, _DISCOUNT, _RESERVE)
