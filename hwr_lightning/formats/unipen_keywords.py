"""UNIPEN's syntax: dotted keywords whose arguments may span lines, and `.INCLUDE`."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Source

MAX_INCLUDE_DEPTH = 8
MAX_INCLUDES = 1000
_KEYWORD = re.compile(r"\.([A-Z][A-Z0-9_]*)(.*)")


class Keyword(NamedTuple):
    """lines: (number, text) of its arguments. file: "" or, in an included file, its name and a space."""

    name: str
    line: int
    lines: list[tuple[int, str]]
    file: str

    @property
    def place(self) -> str:
        return f"{self.file}line {self.line}"

    @property
    def text(self) -> str:
        return " ".join(text for _, text in self.lines)


def keywords(source: Source) -> Iterator[Keyword]:
    """Every keyword in order, with included files spliced in. They must lie in or below the including file's folder."""
    includes = 0

    def spliced(source: Source, file: str, depth: int) -> Iterator[Keyword]:
        nonlocal includes
        for keyword in _own_keywords(source, file):
            if keyword.name != "INCLUDE":
                yield keyword
                continue
            name = keyword.text.strip('"')
            try:
                if depth >= MAX_INCLUDE_DEPTH or (includes := includes + 1) > MAX_INCLUDES:
                    raise InkError(f"beyond the limit of {MAX_INCLUDES} includes, {MAX_INCLUDE_DEPTH} deep")
                entry = source.entry.folder.get(name)
            except InkError as error:
                raise InkError(f"{keyword.place}: .INCLUDE: {error}") from None
            if source.entry.file and "\0" not in name:
                source.log.companions.append(str(source.entry.file.parent / name))
            if entry is None:
                source.log.notes[f"files that include the missing {name!r:.60}"] += 1
            else:
                yield from spliced(Source(entry, source.options, source.log), f"{name} ", depth + 1)

    return spliced(source, "", 0)


def _own_keywords(source: Source, file: str) -> Iterator[Keyword]:
    current = Keyword("COMMENT", 1, [], file)
    for line, text in source.lines():
        if text[0] == "." and (match := _KEYWORD.fullmatch(text)):
            yield current
            current, text = Keyword(match[1], line, [], file), match[2].strip()
        if text:
            current.lines.append((line, text))
    yield current
