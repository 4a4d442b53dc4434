"""Which characters a model is trained for."""

import string
import unicodedata
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from hwr_lightning.errors import ConfigError
from hwr_lightning.formats.class_lists import read_label_lines, split_labels
from hwr_lightning.language.widths import fold_width
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.drawings import CIRCLED_NUMBERS, drawings
from hwr_lightning.synthesis.templates import FIRST_KANJI

# The last four are the official forms of 叱, 填, 剥 and 頬, which level 1 has.
_JOYO_BEYOND_JIS1 = "丼傲刹哺喩嗅嘲彙恣惧慄憬拉摯曖楷毀璧瘍箋籠緻羞訃諧貪踪辣錮鬱𠮟塡剝頰"
_SIGNS = "「」『』()〜…+-=×÷/%@#&*¥"
_CHINESE_SIGNS = ",.。、:;?!“”《》「」()〜…+-=×÷/%@#&*¥"
_MORE_SIGNS = "〇$'\"_→←↑↓⇒[]{}【】<>≦≧≠±°℃π※△☆◎" + CIRCLED_NUMBERS


def _decoded(codec: str, leads: Iterable[int], trails: Collection[int]) -> list[str]:
    """The characters that these two-byte codes stand for."""
    codes = (bytes([lead, trail]) for lead in leads for trail in trails)
    return [text for code in codes if len(text := code.decode(codec, "ignore")) == 1 and not text.isascii()]


def _rows(codec: str, first: int, last: int) -> list[str]:
    """The characters in rows of a 94 x 94 national standard."""
    return _decoded(codec, range(0xA0 + first, 0xA0 + last + 1), range(0xA1, 0xFF))


def _among(characters: Iterable[str], available: Collection[str]) -> list[str]:
    return [character for character in characters if character in available]


def _jis1(available: Collection[str]) -> list[str]:
    drawn_signs = drawings().keys() - set(kanjivg.characters())
    if drawn_signs.issubset(available):  # this set stays the same when they are switched on
        available = set(available) - drawn_signs
    return _rows("euc_jp", 16, 47) + [c for c in available if c < "\x80" or "\u3001" <= c <= "\u30ff"]


def _japanese(available: Collection[str]) -> list[str]:
    return [*_jis1(available), *_JOYO_BEYOND_JIS1, *_among(_SIGNS, available)]


def _all_japanese(available: Collection[str]) -> list[str]:
    """KanjiVG also has characters a second time, as radicals and as compatibility forms, and those are left out."""
    kanji = [c for c in kanjivg.characters() if c >= FIRST_KANJI and unicodedata.normalize("NFKC", c) == c]
    return [*_japanese(available), *_among([*kanji, *"⺌⺍⺗⺤〒“”", *_MORE_SIGNS], available)]


def _all_chinese(available: Collection[str]) -> list[str]:
    hanzi = [*_rows("gb2312", 16, 87), *_among(_big5(available), available)]
    return [*hanzi, *_beside_hanzi(available), *_among("『』・" + _MORE_SIGNS, available)]


def _gb2312(available: Collection[str]) -> list[str]:
    return _rows("gb2312", 16, 55)


def _big5(available: Collection[str]) -> list[str]:
    trails = [*range(0x40, 0x7F), *range(0xA1, 0xFF)]
    return _decoded("big5", range(0xA4, 0xC6), trails) + _decoded("big5", [0xC6], range(0x40, 0x7F))


def _beside_hanzi(available: Collection[str]) -> list[str]:
    return _among(string.digits + string.ascii_letters + _CHINESE_SIGNS, available)


_NAMED: dict[str, Callable[[Collection[str]], list[str]]] = {
    "default": _japanese,
    "jis1": _jis1,
    "ja": _all_japanese,
    "zh": _all_chinese,
    "all": list,
    "gb2312": _gb2312,
    "big5": lambda available: _among(_big5(available), available),
    "simplified": lambda available: _gb2312(available) + _beside_hanzi(available),
    "traditional": lambda available: _among(_big5(available), available) + _beside_hanzi(available),
}


def choose_classes(choice: str | list[str], available: Collection[str]) -> list[str]:
    """Named sets joined by "+", the labels in a file, the characters of a string, or a list.

    jis1: JIS level-1 kanji, and whatever is `available` in ASCII and in U+3001 to U+30FF, but for the drawn signs.
    default: jis1, the other jōyō kanji, and the everyday signs that are available.
    gb2312: its 3,755 level-1 hanzi. big5: those of its 5,401 frequent hanzi that are available.
    simplified, traditional: gb2312 or big5, with the digits, Latin letters and punctuation that are available.
    ja: default, with KanjiVG's other kanji and radicals, circled numbers and further signs.
    zh: both levels of GB2312 and big5, with digits, letters, punctuation, circled numbers and further signs.
    all: everything available.

    A label that is available only in its other width, such as ？ for ?, is given in that width.
    """
    available = set(available)
    if isinstance(choice, list):
        labels = choice
    elif all(name in _NAMED for name in choice.split("+")):
        labels = sorted(label for name in choice.split("+") for label in _NAMED[name](available))
    elif len(choice.encode(errors="replace")) < 256 and Path(choice).is_file():
        labels = [label for line in read_label_lines(choice) for label in line]
    elif choice.endswith(".txt") or ("/" in choice and any(character.isalpha() for character in choice)):
        raise ConfigError(f"data.classes={choice:.80}: no such file")
    else:
        labels = split_labels(choice)
    if not labels:
        raise ConfigError(f"data.classes={choice!r}: names no class")
    return list(dict.fromkeys(_in_available_width(label, available) for label in labels))


def _in_available_width(label: str, available: Collection[str]) -> str:
    folded = fold_width(label)
    return folded if label not in available and folded in available else label
