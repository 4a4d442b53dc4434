"""How sure a reading is of each character.

Two views each miss some of the doubt, so the lower one counts: putting other classes in the character's place, and
counting the beam's texts that have it too.
"""

from collections.abc import Iterator
from difflib import SequenceMatcher

import numpy as np

from hwr_runtime.beam_search import BeamSearch, Frames, Text
from hwr_runtime.numeric import softmax
from hwr_runtime.query import History
from hwr_runtime.trigram import Trigram

_ALTERNATIVES = 10


def explain(
    search: BeamSearch, texts: list[Text], frames: Frames, peaks: list[int], history: History
) -> Iterator[tuple[float, dict[int, float]]]:
    """For each character of the first text: its confidence, and the probabilities of its alternatives' classes.

    peaks: for each character, the frame that is surest of it.
    """
    text = texts[0].classes
    symbols = [*history, *text]
    text_shares = softmax(search.sharpness * np.array([score for _, score in texts]))
    in_beam = text_shares @ np.array([_matched(text, other) for other, _ in texts])
    for place, (classes, scores) in enumerate(zip(frames.classes[peaks], frames.scores[peaks], strict=True)):
        before, after = symbols[place : place + 2], symbols[place + 3 : place + 5]
        language = np.array([_log_probability(search.trigram, [*before, number, *after]) for number in classes])
        shares = softmax(search.sharpness * (scores + search.language_weight * language + search.bonuses[classes]))
        listed = np.lexsort((-shares, classes != text[place]))[:_ALTERNATIVES]  # its own comes first
        probabilities = shares[listed] / shares[listed].sum()
        alternatives = dict(zip(classes[listed].tolist(), probabilities.tolist(), strict=True))
        yield float(min(shares[listed[0]], in_beam[place])), alternatives


def _log_probability(trigram: Trigram, symbols: list[int]) -> float:
    """Of the symbols after the first two."""
    return sum(float(trigram.after(a, b)[c]) for a, b, c in zip(symbols, symbols[1:], symbols[2:], strict=False))


def _matched(text: list[int], other: list[int]) -> np.ndarray:
    """(characters,): which of a text's characters another text has too, in the same order."""
    shared = next((n for n, (a, b) in enumerate(zip(text, other, strict=False)) if a != b), min(len(text), len(other)))
    found = np.arange(len(text)) < shared
    for start, _, length in SequenceMatcher(None, text[shared:], other[shared:], autojunk=False).get_matching_blocks():
        found[shared + start : shared + start + length] = True
    return found
