"""What a JSON record can be, told by its keys."""

from collections import Counter
from typing import Any

from hwr_lightning.errors import InkError
from hwr_lightning.formats import input_tools
from hwr_lightning.formats.json_labels import find_label
from hwr_lightning.formats.json_numbers import unquoted, unquoted_strokes
from hwr_lightning.formats.labels import quoted
from hwr_lightning.formats.source import Source
from hwr_lightning.formats.unknown_kinds import CONVERT
from hwr_lightning.ink.sample import Sample, check_area, flip_area

VERSION = 1  # of the native format; a record without "format_version" is of version 1
HANZI = "Make Me a Hanzi"


def to_sample(source: Source, record: Any) -> Sample:
    if isinstance(record, list):  # bare strokes
        record = {"strokes": record}
    for key, reader in (("medians", _hanzi), ("strokes", _native), ("drawing", _quickdraw)):
        if isinstance(record, dict) and key in record:
            return reader(source, record)
    if isinstance(record, dict) and record:
        raise InkError(f'this is JSON with the keys {quoted(record)}, but no "strokes"; {CONVERT}')
    raise InkError('expected an object with "strokes"')


def request_sample(source: Source, request: Any) -> Sample:
    """One entry of the "requests" of Google Input Tools."""
    source.dialect = "Google Input Tools"
    hints = input_tools.to_sample(request)
    sample = source.sample(input_tools.to_strokes(request), find_label(source, request))
    sample.context = hints.context
    sample.area = flip_area(hints.area) if hints.area and source.flips(y_up=False) else hints.area
    return sample


def _hanzi(source: Source, record: dict[str, Any]) -> Sample:
    """`medians` are the strokes; `strokes` are outlines for a font. A file of one character is named after it."""
    source.dialect = HANZI
    label = find_label(source, record, first=("character",))
    if label is None and not (source.options.label_key or source.options.label_from):
        label = source.entry.path.stem
    return source.sample(unquoted_strokes(record["medians"]), label, y_up=True)


def _quickdraw(source: Source, record: dict[str, Any]) -> Sample:
    source.dialect = "QuickDraw"
    try:
        strokes = [list(zip(*stroke, strict=True)) for stroke in record["drawing"]]
    except (TypeError, ValueError):
        raise InkError("a QuickDraw stroke is [xs, ys] or [xs, ys, times], all of one length") from None
    return source.sample(unquoted_strokes(strokes), find_label(source, record, first=("word",)))


def _native(source: Source, record: dict[str, Any]) -> Sample:
    if unquoted(record.get("format_version", VERSION)) != VERSION:
        raise InkError(f"format version {record['format_version']!r:.20} needs a newer hwr_lightning")
    strokes = record["strokes"]
    if isinstance(strokes, list):
        strokes = [stroke.get("points", stroke) if isinstance(stroke, dict) else stroke for stroke in strokes]
        if any(isinstance(stroke, list) and stroke and isinstance(stroke[0], dict) for stroke in strokes):
            source.dialect = "browser capture"
            strokes = _captured(strokes, source.log.notes)
    sample = source.sample(unquoted_strokes(strokes), find_label(source, record), record.get("writer"))
    if record.get("lengths") is not None:
        sample.lengths = _lengths(_numbers(record["lengths"]), len(sample.strokes))
    sample.context = _context(record.get("context"))
    if record.get("area") is not None:
        area = check_area(_numbers(record["area"]))
        sample.area = flip_area(area) if source.flips(y_up=False) else area
    return sample


def _numbers(values: Any) -> Any:
    return list(map(unquoted, values)) if isinstance(values, list) else values


def _lengths(values: Any, strokes: int) -> list[int]:
    are_counts = isinstance(values, list) and all(
        type(n) in (int, float) and 0 < n <= strokes and n % 1 == 0 for n in values
    )
    if not (are_counts and sum(values) == strokes):
        raise InkError(f'"lengths" must share the {strokes} strokes out among the characters')
    return list(map(int, values))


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
    stated = [unquoted(point[key]) for key in ("t", "time", "timestamp", "timeStamp") if key in point]
    times = [time for time in stated if isinstance(time, int | float)]
    return [unquoted(point.get("x")), unquoted(point.get("y")), *times[:1]]
