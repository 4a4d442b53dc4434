"""CASIA `.wptt` text pages. Each line of text is one sample, labelled with its transcript."""

from collections.abc import Iterator

from hwr_lightning.errors import InkError
from hwr_lightning.formats.binary import Cursor, decode_code
from hwr_lightning.formats.source import Format, Source
from hwr_lightning.ink.sample import Sample

UNREADABLE = "\ufffd"
_FIXED_HEADER = 54


def read(source: Source) -> Iterator[Sample]:
    cursor = Cursor(source.entry.content())
    header = cursor.take(cursor.integer(4, "the header size") - 4, "the header")
    code_length = int.from_bytes(header[-22:-20], "little")
    if len(header) + 4 < _FIXED_HEADER or code_length not in (1, 2, 4):
        raise InkError("offset 0: the header is damaged")
    yield from _page(source, cursor, code_length)
    while cursor.offset < len(cursor.data):
        yield from _page(source, cursor, code_length)


def _page(source: Source, cursor: Cursor, code_length: int) -> Iterator[Sample]:
    cursor.take(8, "the page's length and index")
    strokes = []
    for _ in range(cursor.integer(4, "the stroke count")):
        points = cursor.array("<u2", 2 * cursor.integer(2, "a point count"), "a stroke")
        strokes.append(points.reshape(-1, 2) / 10 if len(points) else [])
    unused = set(range(len(strokes)))
    for _ in range(cursor.integer(2, "the line count")):
        place = f"offset {cursor.offset}"
        indices = cursor.array("<u2", cursor.integer(2, "a line's stroke count"), "a line's strokes").tolist()
        codes = [cursor.take(code_length, "a character") for _ in range(cursor.integer(2, "a character count"))]
        unused.difference_update(indices)
        with source.record(place):
            if max(indices, default=-1) >= len(strokes):
                raise InkError(f"a line uses stroke {max(indices)}, but the page has {len(strokes)}")
            encoding = source.options.encoding or "gbk"
            text = "".join(UNREADABLE if code.startswith(b"\xff") else decode_code(code, encoding) for code in codes)
            yield source.sample([strokes[index] for index in indices], text, source.entry.path.stem.partition("-")[0])
    if unused:
        source.log.notes["strokes that belong to no sample left out"] += len(unused)


def _matches(source: Source) -> bool:
    size = int.from_bytes(source.head[:4], "little")
    code_type = source.head[size - 42 : size - 22] if size >= _FIXED_HEADER else b""
    return source.head[2:8].upper() == b"\0\0WPTT" or code_type.startswith((b"GB", b"ASCII"))


FORMAT = Format("WPTT", _matches, read, (".wptt",))
