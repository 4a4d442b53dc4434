"""JSON: the native JSON Lines, and one document with a record or a list of records."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.json_collections import is_collection, members
from hwr_lightning.formats.json_dialects import member_sample
from hwr_lightning.formats.source import Format, Source
from hwr_lightning.ink.sample import Sample

_INK_KEY = re.compile(r'"(strokes|drawing|medians)"\s*:|"ink"\s*:\s*\[\s*\[')
_LABEL_KEY_FIRST = re.compile(r'\{\s*"(.|[^"]{0,20}([^\0-\x7f]|\\u)[^"]{0,60})"\s*:\s*\[\s*\[\s*[\[{]')


def read(source: Source) -> Iterator[Sample]:
    source.detect_encoding()
    for place, value in records(source):
        for member in members(value):
            with source.record(place + member.place):
                yield member_sample(source, member)


def records(source: Source) -> Iterator[tuple[str, Any]]:
    """(place, value) of each record."""
    if source.text_head.startswith("{") and _is_one_per_line(source):
        for line, text in source.lines():
            with source.record(f"line {line}"):
                yield f"line {line}", _parse(text, whole_file=False)
        return
    document = _parse(source.text(), whole_file=True)
    if isinstance(document, list) and any(isinstance(item, dict) for item in document):
        yield from ((f"record {index}", record) for index, record in enumerate(document, 1))
    else:
        yield "record 1", document


def _is_one_per_line(source: Source) -> bool:
    """The first line may be the damaged one, so the second can vouch for the file too."""
    lines = [text for _, text in islice(source.raw_lines(), 1000) if text.strip()][:2]
    return len(lines) < 2 or lines[0].rstrip().endswith("}") or lines[1].startswith("{")


def _parse(text: str, whole_file: bool) -> Any:
    try:
        value = json.loads(text)
        pairs = json.loads(text, object_pairs_hook=list) if is_collection(value) else []
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}: " if whole_file else ""
        raise InkError(f"{line}damaged JSON at column {error.colno}: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise InkError("JSON is nested too deeply") from None
    except ValueError:
        raise InkError("a number has too many digits") from None
    if pairs and len(pairs) > len(value):  # the parser keeps only the last, which would lose samples
        ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise InkError(f"the key {key!r:.30} occurs twice; put its samples in one list")
    return value


def write(samples: Iterable[Sample], file: BinaryIO, losses: Counter[str] | None = None) -> None:
    """The native JSON Lines, which loses nothing."""
    for sample in samples:
        record = {
            "label": sample.label,
            "strokes": point_lists(sample),
            "writer": sample.writer,
            "lengths": sample.lengths,
            "context": sample.context,
            "area": None if sample.area is None else [_shortest(float(value)) for value in sample.area],
        }
        text = json.dumps({k: v for k, v in record.items() if v is not None}, ensure_ascii=False, separators=(",", ":"))
        file.write(text.encode(errors="backslashreplace") + b"\n")


def point_lists(sample: Sample) -> list[list[list[float]]]:
    """[x, y] or [x, y, time] for every point, with whole numbers as integers."""
    strokes = sample.strokes
    if sample.times is not None:
        strokes = [np.column_stack(pair) for pair in zip(strokes, sample.times, strict=True)]
    return [
        [[_shortest(v) for v in point if abs(v) < np.inf] for point in stroke]
        for stroke in (stroke.astype(float).tolist() for stroke in strokes)
    ]


def _shortest(value: float) -> float:
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _matches(source: Source) -> bool:
    if source.entry.named or source.entry.path.suffix.lower() in FORMAT.suffixes:
        return re.match(r"\{|\[\s*[\[{\]]", source.text_head) is not None
    # Folders also hold JSON that has nothing to do with ink.
    head = source.text_head
    return head.startswith(("[", "{")) and bool(_INK_KEY.search(head) or _LABEL_KEY_FIRST.match(head))


FORMAT = Format("JSON", _matches, read, (".jsonl", ".ndjson"))
