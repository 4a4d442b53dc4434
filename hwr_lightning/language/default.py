"""The language model that a run uses when it is given no text. docs/language.md says how it is made."""

import string
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hwr_lightning.language import ngram
from hwr_lightning.language.chinese import simplified_forms
from hwr_lightning.language.corpus import Corpus, load_corpus
from hwr_lightning.language.dictionary import IPADIC_CREDIT
from hwr_lightning.language.frequencies import WORDFREQ_CREDIT, Language
from hwr_lightning.language.ngram import Trigram
from hwr_lightning.language.symbol_groups import groups_with, spread_over_symbols

# Generated text is more regular than real text, so it is smoothed more.
_DISCOUNT = 0.9
_RESERVE = 0.07
_RANDOM_CAPITALS = 0.8  # the share of capitals that stand for codes and initials, which the word list lacks


@lru_cache(maxsize=2)
def default_text(language: Language) -> str:
    """Sentences, one to a line, width-folded and in random order. They are the same on every call."""
    return load_corpus(language).utf8.tobytes().decode()


def default_trigram(language: Language, labels: Sequence[str], most: int = 400_000) -> Trigram:
    """A trigram of the default text over width-folded labels, with at most `most` bigrams and trigrams."""
    corpus = _with_random_capitals(load_corpus(language))
    alphabet = "".join(map(chr, corpus.alphabet.tolist()))
    trigrams = ngram.encode(alphabet, labels)[corpus.trigrams]
    counts = corpus.counts
    if language == "zh" and (twins := traditional_twins(labels)):
        traditional = ngram.encode(alphabet.translate(twins), labels)[corpus.trigrams]
        differs = (traditional != trigrams).any(0)
        trigrams = np.concatenate([trigrams, traditional[:, differs]], 1)
        counts = np.concatenate([counts, counts[differs]])
    return estimate_without_numbers(trigrams, counts, labels, most, _DISCOUNT, _RESERVE)


def estimate_without_numbers(
    trigrams: np.ndarray, counts: np.ndarray, labels: Sequence[str], most: int, discount: float, reserve: float
) -> Trigram:
    """A pruned trigram that says where a digit is likely, but never which one. See `ngram.estimate_from_counts`."""
    digits = ngram.encode(string.digits, labels)
    group_of = groups_with(digits[digits < len(labels)], len(labels))
    grouped = ngram.estimate_from_counts(group_of[trigrams], counts, int(group_of[-1]), discount, reserve)
    return spread_over_symbols(ngram.prune(grouped, most, copies=np.bincount(group_of)), group_of)


def default_credits(language: Language) -> list[str]:
    """The sources to name in a model file that holds the default trigram or frequencies."""
    return [WORDFREQ_CREDIT, IPADIC_CREDIT] if language == "ja" else [WORDFREQ_CREDIT]


def default_frequencies(language: Language) -> dict[str, float]:
    """Each character's fraction of running text, width-folded.

    In Chinese, a traditional form has its simplified twin's fraction, so the sum is above 1.
    """
    corpus = load_corpus(language)
    weights = dict(zip(map(chr, corpus.alphabet.tolist()), corpus.fractions.tolist(), strict=True))
    total = sum(weight for character, weight in weights.items() if not character.isspace())
    fractions = {character: weight / total for character, weight in weights.items() if not character.isspace()}
    if language == "zh":
        for form, twin in simplified_forms().items():
            if twin in fractions:
                fractions[form] = max(fractions.get(form, 0), fractions[twin])
    return fractions


def _with_random_capitals(corpus: Corpus) -> Corpus:
    """Most trigrams of words in capitals get other capitals at random. A word's first letter, as in Tokyo, stays."""
    capitals, small = (
        np.flatnonzero(np.isin(corpus.alphabet, list(map(ord, letters))))
        for letters in (string.ascii_uppercase, string.ascii_lowercase)
    )
    is_in_capitals = np.isin(corpus.trigrams, capitals).any(0) & ~np.isin(corpus.trigrams, small).any(0)
    rng = np.random.default_rng(0)
    moved = rng.binomial(corpus.counts * is_in_capitals, _RANDOM_CAPITALS)
    redrawn = corpus.trigrams.repeat(moved, 1)
    is_capital = np.isin(redrawn, capitals)
    redrawn[is_capital] = rng.choice(capitals, is_capital.sum())
    trigrams = np.hstack([corpus.trigrams, redrawn])
    counts = np.concatenate([corpus.counts - moved, np.ones(moved.sum(), np.int64)])
    return corpus._replace(trigrams=trigrams[:, counts > 0], counts=counts[counts > 0])


def traditional_twins(labels: Sequence[str]) -> dict[int, str]:
    """A `str.translate` table from simplified characters to the most everyday of their twins among the labels."""
    known = set(labels)
    return {ord(twin): form for form, twin in simplified_forms().items() if form in known}
