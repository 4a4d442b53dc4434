"""Half-width and full-width forms, such as ? and ？, are one character to a writer, so they share one label."""

import unicodedata

# Unicode gives the width variants their ordinary form as a one-character decomposition.
_ORDINARY = {
    code: chr(int(unicodedata.decomposition(chr(code)).split()[1], 16))
    for code in range(0xFF01, 0xFFEF)
    if unicodedata.decomposition(chr(code))
}
_ORDINARY |= str.maketrans({"~": "〜", "～": "〜", "−": "-", "\u3000": " ", "ﾞ": "゛", "ﾟ": "゜"})


def fold_width(text: str) -> str:
    """The text with each character in the width that labels have: ASCII narrow, and kana wide."""
    folded = text.translate(_ORDINARY)
    if "ﾞ" in text or "ﾟ" in text:  # half-width katakana write their voicing marks apart
        marks = str.maketrans("゛゜", "\u3099\u309a")
        folded = unicodedata.normalize("NFC", folded.translate(marks)).translate({0x3099: "゛", 0x309A: "゜"})
    return folded
