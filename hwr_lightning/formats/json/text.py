"""From the text of a JSON file to its values: one on each line, one document, or several documents in a row."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.source import Source, line_at
from hwr_lightning.formats.json.captures import is_signature_pad
from hwr_lightning.formats.json.collections import is_collection
from hwr_lightning.formats.json.myscript import is_symbol_list
from hwr_lightning.ink.sample import MAX_POINTS, MAX_STROKES, check_size_so_far

_DECODER = json.JSONDecoder()
_KEY_DECODER = json.JSONDecoder(object_pairs_hook=lambda pairs: [key for key, _ in pairs])
_WHITESPACE = re.compile(r"\s*")
_TELLING_LINES = 3
# Stretches of text that lie within one sample: lists alone, until three close in a row; objects that are points; and
# objects that are strokes.
_LIST_POINTS = re.compile(r'\[(?:[^"{}\]]++|\](?!\s*+\]\s*+\]))*+')
_OBJECT_POINTS = re.compile(r"(?:\{[^{}\[\]]*+\}\s*+(?:\]\s*+)?,\s*+(?:\[\s*+)?)++")
_FLAT = r"[^{}\[\]]*+"
_OBJECT_STROKES = re.compile(
    rf'(?:\{{[^{{}}\[\]]*?"points"\s*+:\s*+\[(?:{_FLAT}[\[{{]{_FLAT}[\]}}])*+\s*+\]{_FLAT}\}}\s*+,\s*+)++'
)


def records(source: Source) -> Iterator[tuple[str, Any]]:
    """(place, value) of each record."""
    if source.text_head.startswith("{") and _is_one_per_line(source):
        for line, text in source.lines():
            with source.record(f"line {line}"):
                yield f"line {line}", _line_value(text)
        return
    for number, record in enumerate(_document_records(source.text()), 1):
        yield f"record {number}", record


def whole_document(text: str) -> Any:
    """The value of a text that is one JSON document."""
    with _explained(name_line=True):
        return json.loads(text)


def _is_one_per_line(source: Source) -> bool:
    """The first line may be the damaged one, so the second can vouch for the file too."""
    filled = (text for _, text in islice(source.raw_lines(strict=False), 1000) if text.strip())
    lines = list(islice(filled, _TELLING_LINES))
    if len(lines) < 2:
        return True
    looks_so = lines[0].rstrip().endswith("}") or lines[1].startswith("{")
    return looks_so and not _begin_one_document(lines)


def _begin_one_document(lines: list[str]) -> bool:
    """Whether the lines are one value, or fail only by ending too soon while the file may go on."""
    text = "".join(lines).strip()
    try:
        _check_size(text)
        json.loads(text)
    except json.JSONDecodeError as error:
        return error.pos == len(text) and len(lines) == _TELLING_LINES
    except (InkError, ValueError, RecursionError):
        return False
    return True


def _line_value(text: str) -> Any:
    _check_size(text)
    with _explained(name_line=False):
        value = json.loads(text)
        _check_keys(value, text, 0)
    return value


def _document_records(text: str) -> Iterator[Any]:
    """Programs such as jq write one document after another."""
    _check_size(text, name_line=True)
    start = _after_whitespace(text, 0)
    while start < len(text):
        with _explained(name_line=True):
            document, end = _DECODER.raw_decode(text, start)
            _check_keys(document, text, start)
        if is_signature_pad(document) or is_symbol_list(document):
            document = {"strokes": document}
        is_list_of_records = isinstance(document, list) and any(isinstance(item, dict) for item in document)
        yield from document if is_list_of_records else [document]
        start = _after_whitespace(text, end)


def _check_size(text: str, name_line: bool = False) -> None:
    """Refuse a sample far beyond the limit before it is parsed, which takes about 20 times the memory of its text."""
    if text.count("[") + text.count("{") <= MAX_POINTS:
        return
    for stretch in chain(*(pattern.finditer(text) for pattern in (_LIST_POINTS, _OBJECT_POINTS, _OBJECT_STROKES))):
        if stretch.end() - stretch.start() <= MAX_STROKES:
            continue
        strokes, lists, objects = (text.count(mark, *stretch.span()) for mark in ('"points"', "[", "{"))
        try:
            check_size_so_far(strokes, lists + objects - 2 * MAX_STROKES)
        except InkError as error:
            line = line_at(text, stretch.start())
            raise InkError(f"line {line}: {error}" if name_line else str(error)) from None


def _after_whitespace(text: str, position: int) -> int:
    whitespace = _WHITESPACE.match(text, position)
    return whitespace.end() if whitespace else position


def _check_keys(value: Any, text: str, start: int) -> None:
    """The parser keeps only the last of two equal keys, which would lose the samples under the first."""
    if not is_collection(value):
        return
    keys, _ = _KEY_DECODER.raw_decode(text, start)
    if len(keys) > len(value):
        ((key, _),) = Counter(keys).most_common(1)
        raise InkError(f"the key {key!r:.30} occurs twice; put its samples in one list")


@contextmanager
def _explained(name_line: bool) -> Iterator[None]:
    """Turns the parser's errors into InkErrors."""
    try:
        yield
    except InkError:
        raise
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}: " if name_line else ""
        raise InkError(f"{line}damaged JSON at column {error.colno}: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise InkError("JSON is nested too deeply") from None
    except ValueError:
        raise InkError("a number has too many digits") from None
