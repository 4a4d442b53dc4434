"""Half-width and full-width forms, such as ? and ？, are one character to a writer, so they share one label."""

import unicodedata
from collections.abc import Sequence

# Unicode gives the width variants their ordinary form as a one-character decomposition.
_ORDINARY = {
    code: chr(int(unicodedata.decomposition(chr(code)).split()[1], 16))
    for code in range(0xFF01, 0xFFEF)
    if unicodedata.decomposition(chr(code))
}
_ORDINARY |= str.maketrans({"~": "〜", "～": "〜", "−": "-", "\u3000": " ", "ﾞ": "゛", "ﾟ": "゜"})
_WIDTH_VARIANTS = [*map(chr, range(0xFF01, 0xFFEF)), "~", "−", "\u3000"]
_VOICED_HALF_WIDTH = [chr(kana) + mark for kana in range(0xFF66, 0xFF9E) for mark in "ﾞﾟ"]


def fold_width(text: str) -> str:
    """The text with each character in the width that labels have: ASCII narrow, and kana wide."""
    folded = text.translate(_ORDINARY)
    if "ﾞ" in text or "ﾟ" in text:  # half-width katakana write their voicing marks apart
        marks = str.maketrans("゛゜", "\u3099\u309a")
        folded = unicodedata.normalize("NFC", folded.translate(marks)).translate({0x3099: "゛", 0x309A: "゜"})
    return folded


def aliases(labels: Sequence[str]) -> dict[str, int]:
    """The class of each text that is no label, but is one in another width."""
    exact = {label: number for number, label in enumerate(labels)}
    numbers = {fold_width(label): number for label, number in exact.items()} | exact
    texts = [*numbers, *_WIDTH_VARIANTS, *_VOICED_HALF_WIDTH]
    return {text: numbers[fold_width(text)] for text in texts if text not in exact and fold_width(text) in numbers}
