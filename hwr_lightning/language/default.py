"""The language model that a run uses when it is given no text."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache

from hwr_lightning.language import ngram
from hwr_lightning.language.frequencies import WORDFREQ_CREDIT, Language, character_frequencies, words_at_random
from hwr_lightning.language.ngram import Trigram
from hwr_lightning.language.widths import fold_width


@lru_cache(maxsize=2)
def default_text(language: Language) -> str:
    """Sentences, one to a line, width-folded. They are the same on every call."""
    words = words_at_random(0) if language == "ja" else "".join(character_frequencies(language))
    return fold_width(words).replace("。", "。\n")


def default_trigram(language: Language, labels: Sequence[str], most: int = 400_000) -> Trigram:
    """A trigram over the labels, of about `most` n-grams at most."""
    return ngram.estimate(ngram.encode(default_text(language), labels), len(labels))


def default_credits(language: Language) -> list[str]:
    """The sources to name in a model file that holds the default trigram or frequencies."""
    return [WORDFREQ_CREDIT]


def default_frequencies(language: Language) -> dict[str, float]:
    """Each character's fraction of running text, width-folded."""
    counts: Counter[str] = Counter()
    floor = dict.fromkeys([*map(chr, range(0x21, 0x7F)), *"「」『』〜…×÷¥・"], 2e-4)
    for source in (character_frequencies(language), floor):
        counts.update({fold_width(character): fraction for character, fraction in source.items()})
    total = sum(counts.values())
    return {character: count / total for character, count in counts.items()}
