"""JSON: the native JSON Lines, and one document with a record or a list of records."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.json_dialects import to_sample
from hwr_lightning.formats.source import Format, Source
from hwr_lightning.ink.sample import Sample


def read(source: Source) -> Iterator[Sample]:
    for place, record in records(source):
        with source.record(place):
            yield to_sample(source, record)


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
        return json.loads(text)
    except json.JSONDecodeError as error:
        line = f"line {error.lineno}: " if whole_file else ""
        raise InkError(f"{line}damaged JSON at column {error.colno}: {error.msg.removesuffix(' at')}") from None
    except RecursionError:
        raise InkError("JSON is nested too deeply") from None
    except ValueError:
        raise InkError("a number has too many digits") from None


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
    return re.match(r'[\[{].*"(strokes|drawing|medians)"\s*:', source.text_head, re.DOTALL) is not None


FORMAT = Format("JSON", _matches, read, (".jsonl", ".ndjson"))
