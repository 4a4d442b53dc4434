"""Tomoe `.tdic`: a label line, `:` and the stroke count, then `count (x y) (x y) ...` for each stroke."""

import re
from collections.abc import Iterator

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Format, Source, number
from hwr_lightning.ink.sample import Sample

_COUNT = re.compile(r":\s*(\d{1,9})")
_STROKE = re.compile(r"(\d{1,9})\s*((?:\(\s*[^\s()]+\s+[^\s()]+\s*\)\s*)*+)")
_POINT = re.compile(r"\(\s*([^\s()]+)\s+([^\s()]+)\s*\)")

Lines = list[tuple[int, str]]


def read(source: Source) -> Iterator[Sample]:
    for lines in _records(source):
        with source.record(f"line {lines[0][0]}"):
            count = _COUNT.fullmatch(lines[1][1]) if len(lines) > 1 else None
            if count is None:
                raise InkError("expected a label, then a line with ':' and the stroke count")
            if int(count[1]) != len(lines) - 2:
                raise InkError(f"{count[1]} strokes are announced but {len(lines) - 2} follow")
            yield source.sample([_stroke(*line) for line in lines[2:]], lines[0][1])


def _records(source: Source) -> Iterator[Lines]:
    """A record starts on the line before a stroke count, so blank lines do not matter."""
    lines: Lines = []
    for line in source.lines():
        if _COUNT.fullmatch(line[1]) and len(lines) > 1:
            yield lines[:-1]
            lines = lines[-1:]
        lines.append(line)
    if lines:
        yield lines


def _stroke(line: int, text: str) -> list[list[float]]:
    match = _STROKE.fullmatch(text)
    if match is None:
        raise InkError(f"line {line} is not a stroke such as '2 (54 58) (249 68)'")
    points = [[number(x, f"x on line {line}"), number(y, f"y on line {line}")] for x, y in _POINT.findall(match[2])]
    if len(points) != int(match[1]):
        raise InkError(f"line {line} announces {match[1]} points but has {len(points)}")
    return points


def _matches(source: Source) -> bool:
    return re.search(r"^[ \t]*:[ \t]*\d+\s+\d+[ \t]*\(", source.text_head, re.MULTILINE) is not None


FORMAT = Format("Tomoe", _matches, read, (".tdic",))
