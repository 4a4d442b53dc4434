"""What a JSON record can be, told by its keys."""

import re
from collections import Counter
from typing import Any

from hwr_lightning.errors import InkError
from hwr_lightning.formats import input_tools
from hwr_lightning.formats.json_collections import INK_KEYS, Member
from hwr_lightning.formats.labels import MAIN_KEYS, OTHER_KEYS, note_unlabelled, quoted
from hwr_lightning.formats.source import Source, as_name
from hwr_lightning.formats.unknown_kinds import CONVERT
from hwr_lightning.ink.sample import Sample, check_area, flip_area

VERSION = 1  # of the native format; a record without "format_version" is of version 1
HANZI = "Make Me a Hanzi"
_READ_KEYS = {*INK_KEYS, "writer", "lengths", "context", "area", "format_version"}
_REQUEST_KEYS = {"ink", "writing_guide", "pre_context", "language", "max_num_results", "max_completions"}
_NUMBER = re.compile(r"\s*[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?\s*")


def member_sample(source: Source, member: Member) -> Sample:
    """The sample of one record. A label of its own comes before the key that it stands under."""
    record = member.record
    sample = _request(source, record) if member.is_request else to_sample(source, record)
    if member.label is not None:
        source.dialect = "JSON keyed by label"
        sample.label = sample.label or as_name(member.label, "label")
    if sample.label is None:
        known = _REQUEST_KEYS if member.is_request else _READ_KEYS
        keys = record if isinstance(record, dict) else {}
        note_unlabelled(source, [key for key, value in keys.items() if key not in known and value is not None], "keys")
    return sample


def to_sample(source: Source, record: Any) -> Sample:
    if isinstance(record, list):  # bare strokes
        record = {"strokes": record}
    for key, reader in (("medians", _hanzi), ("strokes", _native), ("drawing", _quickdraw)):
        if isinstance(record, dict) and key in record:
            return reader(source, record)
    if isinstance(record, dict) and record:
        raise InkError(f'this is JSON with the keys {quoted(record)}, but no "strokes"; {CONVERT}')
    raise InkError('expected an object with "strokes"')


def _label(source: Source, record: dict[str, Any], first: tuple[str, ...] = ()) -> Any:
    """What the user's key holds, or else the first of the usual ones, in any case. `first` are a dialect's own."""
    if source.options.label_from:
        return None
    if source.options.label_key:
        return record.get(source.options.label_key)
    for key in (*first, *MAIN_KEYS):
        if record.get(key) is not None:
            return record[key]
    texts = {key.lower(): value for key, value in record.items() if isinstance(value, str) and value.strip()}
    return next((texts[key] for key in (*MAIN_KEYS, *OTHER_KEYS) if key in texts), None)


def _sample(source: Source, strokes: Any, label: Any, writer: Any = None, y_up: bool = False) -> Sample:
    """Numbers written as strings are looked for only on failure, which keeps ordinary files fast."""
    try:
        return source.sample(strokes, label, writer, y_up)
    except InkError:
        return source.sample(_unquoted(strokes, depth=3), label, writer, y_up)


def _unquoted(value: Any, depth: int = 0) -> Any:
    """With numbers in place of the strings that spell them, `depth` lists down. The rest is left to the checks."""
    if depth and isinstance(value, list | tuple):
        return [_unquoted(item, depth - 1) for item in value]
    if not depth and isinstance(value, str) and _NUMBER.fullmatch(value):
        return float(value.strip())
    return value


def _request(source: Source, request: Any) -> Sample:
    source.dialect = "Google Input Tools"
    hints = input_tools.to_sample(request)
    sample = source.sample(input_tools.to_strokes(request), _label(source, request))
    sample.context = hints.context
    sample.area = flip_area(hints.area) if hints.area and source.flips(y_up=False) else hints.area
    return sample


def _hanzi(source: Source, record: dict[str, Any]) -> Sample:
    """`medians` are the strokes; `strokes` are outlines for a font. A file of one character is named after it."""
    source.dialect = HANZI
    label = _label(source, record) if source.options.label_key else record.get("character", source.entry.path.stem)
    return _sample(source, record["medians"], label, y_up=True)


def _quickdraw(source: Source, record: dict[str, Any]) -> Sample:
    source.dialect = "QuickDraw"
    try:
        strokes = [list(zip(*stroke, strict=True)) for stroke in record["drawing"]]
    except (TypeError, ValueError):
        raise InkError("a QuickDraw stroke is [xs, ys] or [xs, ys, times], all of one length") from None
    return _sample(source, strokes, _label(source, record, first=("word",)))


def _native(source: Source, record: dict[str, Any]) -> Sample:
    if record.get("format_version", VERSION) != VERSION:
        raise InkError(f"format version {record['format_version']!r:.20} needs a newer hwr_lightning")
    strokes = record["strokes"]
    if isinstance(strokes, list):
        strokes = [stroke.get("points", stroke) if isinstance(stroke, dict) else stroke for stroke in strokes]
        if any(isinstance(stroke, list) and stroke and isinstance(stroke[0], dict) for stroke in strokes):
            source.dialect = "browser capture"
            strokes = _captured(strokes, source.log.notes)
    sample = _sample(source, strokes, _label(source, record), record.get("writer"))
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
        area = check_area(_unquoted(record["area"], depth=1))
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
    stated = [_unquoted(point[key]) for key in ("t", "time", "timestamp", "timeStamp") if key in point]
    times = [time for time in stated if isinstance(time, int | float)]
    return [_unquoted(point.get("x")), _unquoted(point.get("y")), *times[:1]]
