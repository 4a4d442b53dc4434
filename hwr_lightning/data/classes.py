"""Which characters a model is trained for."""

from collections.abc import Callable, Collection
from pathlib import Path

from hwr_lightning.errors import ConfigError
from hwr_lightning.formats.class_lists import read_label_lines, split_labels


def _rows(codec: str, first: int, last: int) -> list[str]:
    """The characters in rows of a 94 x 94 national standard."""
    codes = (bytes([0xA0 + row, 0xA0 + cell]) for row in range(first, last + 1) for cell in range(1, 95))
    return [text for code in codes if len(text := code.decode(codec, "ignore")) == 1]


def _japanese(available: Collection[str]) -> list[str]:
    return sorted(_rows("euc_jp", 16, 47) + [c for c in available if c < "\x80" or "\u3001" <= c <= "\u30ff"])


_NAMED: dict[str, Callable[[Collection[str]], list[str]]] = {
    "default": _japanese,
    "all": sorted,
    "gb2312": lambda available: sorted(_rows("gb2312", 16, 55)),
}


def choose_classes(choice: str | list[str], available: Collection[str]) -> list[str]:
    """A named set, the labels in a file, the characters of a string, or a list.

    default: JIS level-1 kanji, and whatever is `available` in ASCII and in U+3001 to U+30FF. all: everything
    available. gb2312: its 3,755 level-1 hanzi.
    """
    if isinstance(choice, list):
        labels = choice
    elif choice in _NAMED:
        labels = _NAMED[choice](available)
    elif len(choice.encode(errors="replace")) < 256 and Path(choice).is_file():
        labels = [label for line in read_label_lines(choice) for label in line]
    elif "/" in choice or choice.endswith(".txt"):
        raise ConfigError(f"data.classes={choice:.80}: no such file")
    else:
        labels = split_labels(choice)
    if not labels:
        raise ConfigError(f"data.classes={choice!r}: names no class")
    return list(dict.fromkeys(labels))
