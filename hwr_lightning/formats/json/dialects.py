"""What a JSON record can be, told by its keys."""

from collections.abc import Mapping
from typing import Any

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.source import Source, as_name
from hwr_lightning.formats.files.unknown_kinds import CONVERT
from hwr_lightning.formats.json import input_tools
from hwr_lightning.formats.json.captures import ERASERS, as_pressure, captured, is_eraser
from hwr_lightning.formats.json.collections import INK_KEYS
from hwr_lightning.formats.json.labels import find_label
from hwr_lightning.formats.json.myscript import as_native, is_myscript
from hwr_lightning.formats.json.numbers import unquoted, unquoted_strokes
from hwr_lightning.formats.labels import MAIN_KEYS, OTHER_KEYS, label_from_path, quoted
from hwr_lightning.ink.sample import Sample, check_area, check_size, flip_area

VERSION = 1  # of the native format; a record without "format_version" is of version 1
HANZI = "Make Me a Hanzi"
_NATIVE_KEYS = ("strokes", "writer", "lengths", "context", "area", "format_version")
RESERVED_KEYS = {*INK_KEYS, *_NATIVE_KEYS, "strokeGroups", "label"}  # as extras, they would be read as something else


def to_sample(source: Source, record: Any) -> Sample:
    if isinstance(record, list):  # bare strokes
        record = {"strokes": record}
    if is_myscript(record):
        source.dialect = "MyScript"
        record = as_native(record, source.log.notes)
    for key, reader in (("medians", _hanzi), ("strokes", _native), ("drawing", _quickdraw)):
        if isinstance(record, dict) and key in record:
            return reader(source, record)
    if isinstance(record, dict) and record:
        raise InkError(f'this is JSON with the keys {quoted(record)}, but no "strokes"; {CONVERT}')
    raise InkError('expected an object with "strokes"')


def request_sample(source: Source, request: Any) -> Sample:
    """One entry of the "requests" of Google Input Tools."""
    source.dialect = "Google Input Tools"
    _check_rows(request.get("ink") if isinstance(request, dict) else None)
    hints = input_tools.to_sample(request)
    sample = source.sample(input_tools.to_strokes(request), find_label(source, request))
    sample.context = hints.context
    sample.area = flip_area(hints.area) if hints.area and source.flips(y_up=False) else hints.area
    _keep_the_rest(source, sample, request, used=("ink", "pre_context"))
    return sample


def _hanzi(source: Source, record: dict[str, Any]) -> Sample:
    """`medians` are the strokes; `strokes` are outlines for a font. A file of one character is named after it."""
    source.dialect = HANZI
    label = find_label(source, record, first=("character",))
    if label is None and not (source.options.label_key or source.options.label_from):
        label = label_from_path(source, "file")
    sample = source.sample(unquoted_strokes(record["medians"]), label, y_up=True)
    _keep_the_rest(source, sample, record, used=("medians",))
    return sample


def _quickdraw(source: Source, record: dict[str, Any]) -> Sample:
    source.dialect = "QuickDraw"
    _check_rows(record["drawing"])
    try:
        strokes = [list(zip(*stroke, strict=True)) for stroke in record["drawing"]]
    except (TypeError, ValueError):
        raise InkError("a QuickDraw stroke is [xs, ys] or [xs, ys, times], all of one length") from None
    sample = source.sample(unquoted_strokes(strokes), find_label(source, record, first=("word",)))
    _keep_the_rest(source, sample, record, used=("drawing",))
    return sample


def _check_rows(strokes: Any) -> None:
    """The size of strokes of the form [xs, ys], before they are turned into points."""
    if isinstance(strokes, list):
        rows = (stroke[0] for stroke in strokes if isinstance(stroke, list) and stroke)
        check_size(0, sum(len(xs) for xs in rows if isinstance(xs, list)))


def _native(source: Source, record: dict[str, Any]) -> Sample:
    if unquoted(record.get("format_version", VERSION)) != VERSION:
        raise InkError(f"format version {record['format_version']!r:.20} needs a newer hwr_lightning")
    strokes, pressures, unread = record["strokes"], None, []
    used: tuple[str, ...] = _NATIVE_KEYS
    if isinstance(strokes, list):
        if erasers := sum(map(is_eraser, strokes)):
            source.log.notes[ERASERS] += erasers
        unread = sorted({key for stroke in strokes if isinstance(stroke, dict) for key in stroke} - {"points"})
        strokes = [s.get("points", s) if isinstance(s, dict) else s for s in strokes if not is_eraser(s)]
        if any(isinstance(stroke, list) and stroke and isinstance(stroke[0], dict) for stroke in strokes):
            source.dialect = "browser capture"
            strokes, pressures, point_keys = captured(strokes, source.log.notes)
            unread += point_keys
        elif pressures := _pressures(record.get("pressures"), strokes):
            used = (*used, "pressures")
    label, writer = find_label(source, record), record.get("writer")
    sample = source.sample(unquoted_strokes(strokes), label, writer, pressures=pressures)
    sample.unread = tuple(unread)
    _keep_the_rest(source, sample, record, used)
    if record.get("lengths") is not None:
        sample.lengths = _lengths(_numbers(record["lengths"]), len(sample.strokes))
    sample.context = _context(record.get("context"))
    if record.get("area") is not None:
        area = check_area(_numbers(record["area"]))
        sample.area = flip_area(area) if source.flips(y_up=False) else area
    return sample


def _pressures(values: Any, strokes: list[Any]) -> list[list[float]] | None:
    """None unless there is one for each point. A field of another shape is another program's own."""
    if not (isinstance(values, list) and all(isinstance(row, list) for row in (*values, *strokes))):
        return None
    fits = list(map(len, values)) == list(map(len, strokes))
    return [list(map(as_pressure, row)) for row in values] if fits else None


def _keep_the_rest(source: Source, sample: Sample, record: Mapping[str, Any], used: tuple[str, ...]) -> None:
    """The record's other fields become the sample's extras, unless the native format has another use for the name."""
    for key, value in record.items():
        if key in used or (value in (None, "") and key in RESERVED_KEYS) or _is_the_label(source, sample, key, value):
            continue
        if key in RESERVED_KEYS or (key == "pressures" and sample.pressures):
            sample.unread += (key,)
        else:
            sample.extras[key] = value


def _is_the_label(source: Source, sample: Sample, key: str, value: Any) -> bool:
    is_label_key = key.lower() in (*MAIN_KEYS, *OTHER_KEYS) or key == source.options.label_key
    try:
        return is_label_key and as_name(value, key) == sample.label
    except InkError:
        return False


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
    """Unlike a label, it is not trimmed: a space before the ink is part of the text."""
    if value is not None and not isinstance(value, str):
        raise InkError(f"the context must be text, not {value!r:.40}")
    return value
