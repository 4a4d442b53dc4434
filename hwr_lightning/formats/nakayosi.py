"""TUAT Nakayosi as a text dump: `[` and a label open a character, and `code x y` lines follow."""

import codecs
import re
from collections.abc import Iterator

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Format, Source, number
from hwr_lightning.ink.sample import Sample

_STARTS, _CONTINUES = "2", ("0", "4")


def read(source: Source) -> Iterator[Sample]:
    try:  # Shift-JIS by rights, but an editor may have saved it again
        if codecs.getincrementaldecoder("utf-8")().decode(source.head).isascii():
            source.default_encoding = "cp932"
    except UnicodeError:
        source.default_encoding = "cp932"
    for (line, opening), *points in _characters(source):
        with source.record(f"line {line}"):
            if not opening.startswith("["):
                raise InkError("expected a header line, or '[' and a label")
            label = next(iter(opening[1:].split()), "")
            label = label.removesuffix("]") if len(label) > 1 else label
            yield source.sample(_strokes(points), label, source.entry.path.stem)


def _characters(source: Source) -> Iterator[list[tuple[int, str]]]:
    lines: list[tuple[int, str]] = []
    for line, text in source.lines():
        if text.startswith("[") and lines:
            yield lines
            lines = []
        if not text.startswith('"') and text != "]":
            lines.append((line, text))
    if lines:
        yield lines


def _strokes(lines: list[tuple[int, str]]) -> list[list[list[float]]]:
    strokes: list[list[list[float]]] = []
    for line, text in lines:
        code, *values = text.split()
        if len(values) != 2 or not (code == _STARTS or (code in _CONTINUES and strokes)):
            raise InkError(f"line {line} is not 'code x y', with code 2 to start a stroke and 0 or 4 to go on")
        if code == _STARTS:
            strokes.append([])
        strokes[-1].append([number(value, f"a coordinate on line {line}") for value in values])
    return strokes


def _matches(source: Source) -> bool:
    text = source.text_head
    return (
        text[:1] in ('"', "[")
        and re.search(r'^\[.*\n(".*\n|\s)*2[ \t]+-?\d+[ \t]+-?\d+[ \t]*$', text, re.M) is not None
    )


FORMAT = Format("Nakayosi", _matches, read)
