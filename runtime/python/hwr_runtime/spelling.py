"""From a model's readings to the answer for a line."""

import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from hwr_runtime.answers import Alternative, Line, LineCharacter, Reading
from hwr_runtime.numeric import softmax

_COMBINING_FORMS = {"゛": "\u3099", "゜": "\u309a"}
_WIDE = str.maketrans(",?!:;()", "，？！：；（）")
_FIRST_HANZI = "\u3400"


def as_line(
    readings: Iterable[Reading], count: int, spell: Callable[[list[LineCharacter]], list[LineCharacter]]
) -> Line:
    """Up to `count` different texts, once `spell` has finished each. A text has the odds of its best reading."""
    spellings: dict[str, Reading] = {}
    for characters, log_score in readings:
        spelt = spell(characters)
        spellings.setdefault("".join(character.label for character in spelt), Reading(spelt, log_score))
        if len(spellings) == count:
            break
    probabilities = softmax(np.array([reading.log_score for reading in spellings.values()], float))
    text, best = next(iter(spellings.items()))
    return Line(text, best.characters, list(map(Alternative, spellings, probabilities.tolist())))


def join_voicing_marks(characters: list[LineCharacter]) -> list[LineCharacter]:
    """A mark that was written apart joins the kana before it, if that can take it: か and ゛ are が."""
    joined = characters[:1]
    for character in characters[1:]:
        kana, mark = joined[-1], _COMBINING_FORMS.get(character.label)
        if mark and len(label := unicodedata.normalize("NFC", kana.label + mark)) == 1:
            voiced = LineCharacter(label, kana.strokes + character.strokes, kana.confidence * character.confidence)
            joined[-1] = voiced.with_alternatives([Alternative(label, 1.0)])
        else:
            joined.append(character)
    return joined


def with_wide_punctuation(characters: list[LineCharacter]) -> list[LineCharacter]:
    """Chinese sets its signs in full width, except within Latin words and numbers, as in 8:30 and f(x)."""
    labels = ["", *(character.label for character in characters), ""]
    if all(label < _FIRST_HANZI for label in labels):
        return characters
    widened, is_open_wide = [], True
    for character, before, after in zip(characters, labels, labels[2:], strict=False):
        if character.label == "(":
            is_wide = is_open_wide = not _is_latin(before)
        else:
            is_wide = is_open_wide if character.label == ")" else not (_is_latin(before) and _is_latin(after))
        table = _WIDE if is_wide else {}
        alternatives = [one._replace(text=one.text.translate(table)) for one in character.alternatives]
        widened.append(character._replace(label=character.label.translate(table)).with_alternatives(alternatives))
    return widened


def _is_latin(label: str) -> bool:
    return label.isascii() and label.isalnum()


def as_captured(line: Line, sources: Sequence[Sequence[int]]) -> Line:
    """With the strokes numbered as the user gave them. sources: the captured strokes that each stroke stands for."""

    def renumbered(character: LineCharacter) -> LineCharacter:
        return character.with_strokes(sorted({number for stroke in character.strokes for number in sources[stroke]}))

    return line._replace(characters=list(map(renumbered, line.characters)))
