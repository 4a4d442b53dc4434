"""A table with one point per row: sample, stroke, x, y, and perhaps label, writer and time."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import BinaryIO, NamedTuple

from hwr_lightning.errors import InkError
from hwr_lightning.formats.json_ink import point_lists
from hwr_lightning.formats.labels import OTHER_KEYS, note_unlabelled
from hwr_lightning.formats.source import Format, Source, as_name, number
from hwr_lightning.ink.sample import Sample

_COLUMNS = ("sample", "stroke", "x", "y", "label", "writer", "time")
_NEEDED = set(_COLUMNS[:4])
_ALIASES = {"t": "time", "timestamp": "time", "char": "label", "text": "label", "id": "sample"}
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"'*([-=+@＝＋－＠]|[\d.].|(true|false)$)|'+$", re.IGNORECASE | re.DOTALL)

Row = tuple[int, dict[str, str]]


class _Layout(NamedTuple):
    delimiter: str
    columns: list[str]
    header: list[str] | None  # None: the columns are the first five, and every row is data


def _column(title: str) -> str:
    name = re.sub(r"[ _-]?(id|index|no|number)$(?<!^id)", "", title.strip().lower())
    return _ALIASES.get(name, name)


def _with_label(columns: list[str], header: list[str], label_key: str | None) -> list[str]:
    """The columns, of which the user's choice, or failing a label column one of the usual others, is the label."""
    titles = [title.strip().lower() for title in header]
    if label_key:
        chosen = label_key.strip().lower()
    elif "label" in columns:
        return columns
    else:
        chosen = next((key for key in OTHER_KEYS if key in titles), "label")
    others = ["" if name == "label" else name for name in columns]
    return [
        "label" if title == chosen and name not in _NEEDED else name for title, name in zip(titles, others, strict=True)
    ]


def _layout(source: Source) -> _Layout | None:
    """Rows above the header are a title."""
    lines = [line for line in source.text_head.split("\n") if line.strip(' ,;\t"')][:20]
    rows = [
        (mark, next(csv.reader([line], delimiter=mark, skipinitialspace=True))) for line in lines for mark in ",;\t|"
    ]
    for mark, row in rows:
        if set(columns := list(map(_column, row))) >= _NEEDED:
            return _Layout(mark, _with_label(columns, row, source.options.label_key), row)
    for mark, row in rows[:4] if source.entry.named or source.entry.path.suffix.lower() == ".csv" else ():
        if len(row) == 5 and all(re.fullmatch(r"[-+]?[\d.,]+", value.strip()) for value in row[1:4]):
            return _Layout(mark, list(_COLUMNS[:5]), None)
    return None


def _rows(source: Source, layout: _Layout) -> Iterator[Row]:
    reader = csv.reader((line for _, line in source.raw_lines()), delimiter=layout.delimiter, skipinitialspace=True)
    started = layout.header is None
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            if layout.header and cells == [title.strip() for title in layout.header]:
                started = True
            elif started and any(cells):
                surplus = {"surplus": "yes"} if any(cells[len(layout.columns) :]) else {}
                yield reader.line_num, dict(zip(layout.columns, cells, strict=False)) | surplus
    except csv.Error as error:
        raise InkError(f"line {reader.line_num}: damaged CSV: {error}") from None


def _decimal_mark(source: Source, layout: _Layout) -> str:
    """What the first coordinate that cannot be a count of thousands shows; else the custom of the delimiter."""
    for _, row in _rows(source, layout):
        for value in (row.get("x", ""), row.get("y", "")):
            if re.fullmatch(r"[-+]?\d*[.,]\d+([eE].*)?", value) and not _MAYBE_THOUSANDS.fullmatch(value):
                return "," if "," in value else "."
    return "," if layout.delimiter == ";" else "."


def read(source: Source) -> Iterator[Sample]:
    source.detect_encoding()
    layout = _layout(source)
    if layout is None:
        raise InkError(f"line 1: no header in {source.encoding} text; name its encoding with --encoding")
    _check_label_key(layout, source.options.label_key)
    titles = zip(layout.header or [], layout.columns, strict=False)
    unused = [title.strip() for title, name in titles if title.strip() and name not in _COLUMNS]
    for name in _COLUMNS:
        if layout.columns.count(name) > 1:
            advice = "; choose one with --label-key" if name == "label" else ""
            raise InkError(f"line 1: two columns give the {name}{advice}")
    mark, seen = _decimal_mark(source, layout), set()
    for key, group in groupby(_rows(source, layout), lambda row: row[1].get("sample", "")):
        rows = list(group)
        with source.record(f"line {rows[0][0]}"):
            label, writer = _constant(rows, "label"), _constant(rows, "writer")
            if (key, writer) in seen:
                raise InkError(f"sample {key!r:.40} has rows further up; keep the rows of a sample together")
            seen.add((key, writer))
            strokes = [
                (name, [_point(*row, mark) for row in part])
                for name, part in groupby(rows, lambda row: row[1].get("stroke"))
            ]
            if len(dict(strokes)) < len(strokes):
                raise InkError(f"the strokes of sample {key!r:.40} are mixed up; keep the rows of a stroke together")
            sample = source.sample([points for _, points in strokes], label, writer)
            if sample.label is None:
                note_unlabelled(source, unused, "columns")
            yield sample


def _check_label_key(layout: _Layout, label_key: str | None) -> None:
    if not label_key:
        return
    if layout.header is None:
        raise InkError(f"line 1: the table has no header, so it has no column {label_key!r:.40}")
    if "label" not in layout.columns and _column(label_key) in _NEEDED:
        raise InkError(f"line 1: the column {label_key!r:.40} is part of the ink; copy it to a column named label")


def _constant(rows: list[Row], column: str) -> str | None:
    """A value that is on every row of the sample, or only on some."""
    values = {as_name(row[column], column): line for line, row in rows if row.get(column)}
    if len(values) > 1:
        raise InkError(f"the {column} changes within one sample, by line {list(values.values())[1]}")
    value = next(iter(values), None)
    return value[1:] if value and len(value) > 1 and value[0] == "'" and _NOT_TEXT.match(value) else value


def _point(line: int, row: dict[str, str], mark: str) -> list[float]:
    if "surplus" in row or not (row.get("sample") and row.get("stroke")):
        raise InkError(
            f"line {line} has more cells than the header"
            if "surplus" in row
            else f"line {line} lacks its sample or stroke"
        )
    point = []
    for name in ("x", "y", "time") if row.get("time") else ("x", "y"):
        value = row.get(name) or None
        if value and name != "time" and ("." if mark == "," else ",") in value:
            raise InkError(f"{name} on line {line}: {value!r:.40} is ambiguous where the decimal mark is {mark!r}")
        point.append(number(value and value.replace(",", ".").replace("−", "-"), f"{name} on line {line}"))
    return point


def write(samples: Iterable[Sample], file: BinaryIO, losses: Counter[str]) -> None:
    """With a byte-order mark, by which spreadsheets know UTF-8, and an apostrophe before what they would misread."""
    file.write(f"\ufeff{','.join(_COLUMNS)}\r\n".encode())
    for index, sample in enumerate(samples, 1):
        names = [f"'{name}" if name and _NOT_TEXT.match(name) else name for name in (sample.label, sample.writer)]
        text = io.StringIO()
        for stroke, points in enumerate(point_lists(sample), 1):
            csv.writer(text).writerows([index, stroke, x, y, *names, *time, ""][:7] for x, y, *time in points)
        file.write(text.getvalue().encode(errors="backslashreplace"))


FORMAT = Format("CSV", lambda source: _layout(source) is not None, read, (".csv",))
