"""What a JSON record can be, told by its keys."""

from collections import Counter
from typing import Any

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Source
from hwr_lightning.ink.sample import Sample, check_area, flip_area

VERSION = 1  # of the native format; a record without "format_version" is of version 1
HANZI = "Make Me a Hanzi"


def to_sample(source: Source, record: Any) -> Sample:
    if isinstance(record, list):  # bare strokes
        record = {"strokes": record}
    for key, reader in (("medians", _hanzi), ("strokes", _native), ("drawing", _quickdraw)):
        if isinstance(record, dict) and key in record:
            return reader(source, record)
    raise InkError('expected an object with "strokes"')


def _hanzi(source: Source, record: dict[str, Any]) -> Sample:
    """`medians` are the strokes; `strokes` are outlines for a font. A file of one character is named after it."""
    source.dialect = HANZI
    return source.sample(record["medians"], record.get("character", source.entry.path.stem), y_up=True)


def _quickdraw(source: Source, record: dict[str, Any]) -> Sample:
    source.dialect = "QuickDraw"
    try:
        strokes = [list(zip(*stroke, strict=True)) for stroke in record["drawing"]]
    except (TypeError, ValueError):
        raise InkError("a QuickDraw stroke is [xs, ys] or [xs, ys, times], all of one length") from None
    return source.sample(strokes, record.get("word"))


def _native(source: Source, record: dict[str, Any]) -> Sample:
    if record.get("format_version", VERSION) != VERSION:
        raise InkError(f"format version {record['format_version']!r:.20} needs a newer hwr_lightning")
    strokes = record["strokes"]
    if isinstance(strokes, list):
        strokes = [stroke.get("points", stroke) if isinstance(stroke, dict) else stroke for stroke in strokes]
        if any(isinstance(stroke, list) and stroke and isinstance(stroke[0], dict) for stroke in strokes):
            source.dialect = "browser capture"
            strokes = _captured(strokes, source.log.notes)
    label = next((record[key] for key in ("label", "text", "char") if record.get(key) is not None), None)
    sample = source.sample(strokes, label, record.get("writer"))
    if (lengths := record.get("lengths")) is not None:
        if not (
            isinstance(lengths, list)
            and all(type(n) is int and n > 0 for n in lengths)
            and sum(lengths) == len(sample.strokes)
        ):
            raise InkError(f'"lengths" must share the {len(sample.strokes)} strokes out among the characters')
        sample.lengths = lengths
    sample.context = _context(record.get("context"))
    if record.get("area") is not None:
        area = check_area(record["area"])
        sample.area = flip_area(area) if source.flips(y_up=False) else area
    return sample


def _context(value: Any) -> str | None:
    """Unlike a label, it is not trimmed: a blank before the ink is part of the text."""
    if value is not None and not isinstance(value, str):
        raise InkError(f"the context must be text, not {value!r:.40}")
    return value


def _captured(strokes: list[Any], notes: Counter[str]) -> list[Any]:
    """Points as lists, without the doubled points and doubled pen-downs that event handlers leave."""
    cleaned: list[Any] = []
    dot = None
    for stroke in strokes:
        if not isinstance(stroke, list) or not all(isinstance(point, dict) for point in stroke):
            cleaned.append(stroke)  # checked like any other stroke
            dot = None
            continue
        points = [_point(point) for point in stroke]
        kept = [point for index, point in enumerate(points) if index == 0 or point[:2] != points[index - 1][:2]]
        repeats = len(points) - len(kept)
        if kept and dot == kept[0][:2]:
            repeats += len(cleaned.pop())
        if repeats:
            notes["repeated points of browser captures left out"] += repeats
        cleaned.append(kept)
        dot = kept[0][:2] if len(kept) == 1 else None
    return cleaned


def _point(point: dict[str, Any]) -> list[Any]:
    times = [point[key] for key in ("t", "time", "timestamp", "timeStamp") if isinstance(point.get(key), int | float)]
    return [point.get("x"), point.get("y"), *times[:1]]
