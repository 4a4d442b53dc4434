"""UNIPEN, with the habits of pendigits, UJI and TUAT Kuchibue. Each segment of one level is a sample."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Format, Source, number
from hwr_lightning.formats.unipen_keywords import Keyword, keywords
from hwr_lightning.ink.sample import Sample, check_size

_SEGMENT = re.compile(r'(\S+)(?:\s+(\?|\d[\d:,-]*))?(?:\s+(?:\?|OK|GOOD|BAD|\d+))?(?:\s+(?:"(.*)"|([^\s"]+)))?')
_RANGE = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?:-(\d{1,9})(?::(\d{1,9}))?)?")
_SHIFT_JIS = re.compile(r"(SJISx[0-9A-Fa-f]+\s*)+")


@dataclass
class _Component:
    down: bool
    points: np.ndarray
    fault: str | None = None


@dataclass
class _Segment:
    place: str
    level: str
    range: str
    label: str | None
    writer: str
    start: int  # how many components came before it


@dataclass
class _Set:
    """What lies between two `.START_SET`s. boxes: the component at which each `.START_BOX` stands."""

    components: list[_Component] = field(default_factory=list)
    segments: list[_Segment] = field(default_factory=list)
    boxes: list[int] = field(default_factory=list)
    hierarchy: list[str] = field(default_factory=list)


def read(source: Source) -> Iterator[Sample]:
    for group in _sets(source):
        used: set[int] = set()
        if not group.segments and group.components and source.entry.named:
            group.segments.append(_Segment("line 1", source.options.level or "", "?", None, source.entry.path.stem, 0))
        if group.segments:
            yield from _samples(source, group, used)
        if unused := sum(c.down for index, c in enumerate(group.components) if index not in used):
            source.log.notes["strokes that belong to no sample left out"] += unused


def _sets(source: Source) -> Iterator[_Set]:
    group, columns, writer, resolution = _Set(), ["X", "Y"], source.entry.path.stem, {"X": 0.0, "Y": 0.0}
    previous = ""
    for keyword in keywords(source):
        name = keyword.name
        if name == "PEN_DOWN" or (name == "PEN_UP" and keyword.lines):
            stretch = resolution["X"] / resolution["Y"] if min(resolution.values()) > 0 else 1
            group.components.append(_component(keyword, columns, stretch))
        elif name == "SEGMENT":
            if match := _SEGMENT.fullmatch(keyword.text):
                label = match[4] if match[3] is None else re.sub(r'\\(["\\])', r"\1", match[3])
                start = len(group.components)
                group.segments.append(_Segment(keyword.place, match[1], match[2] or "?", label, writer, start))
            else:
                source.reject(keyword.place, 'expected .SEGMENT level range quality "label"')
        elif name == "COMMENT" and previous == "SEGMENT" and group.segments:
            # Pendigits: "digit writer index". Its writer numbers start again in each file.
            if (match := re.fullmatch(r"(\d)\s+(\d+)\s+\d+", keyword.text)) and match[1] == group.segments[-1].label:
                group.segments[-1].writer = f"{source.entry.path.stem}-{match[2]}"
        elif name == "COORD":
            columns = keyword.text.split()
            if not {"X", "Y"} <= set(columns):
                raise InkError(f"{keyword.place}: .COORD must name X and Y")
        elif name[1:] in ("_POINTS_PER_INCH", "_POINTS_PER_MM") and re.fullmatch(r"\d{1,9}(\.\d{0,9})?", keyword.text):
            resolution[name[0]] = float(keyword.text) * (25.4 if name.endswith("MM") else 1)
        elif name == "WRITER_ID":
            writer = keyword.text.strip('"') or writer
        elif name == "HIERARCHY":
            group.hierarchy = keyword.text.split()
        elif name == "START_BOX":
            group.boxes.append(len(group.components))
        elif name == "START_SET":
            yield group
            group = _Set(hierarchy=group.hierarchy)
        previous = name
    yield group


def _component(keyword: Keyword, columns: list[str], stretch: float) -> _Component:
    """A fault is kept until a segment uses the component, so that it spoils only that sample."""
    wanted, rows = [columns.index(name) for name in "XYT" if name in columns], []
    try:
        check_size(0, len(keyword.lines))
        for line, text in keyword.lines:
            values = [number(value, f"on {keyword.file}line {line},") for value in text.split()]
            if len(values) % len(columns):
                raise InkError(
                    f"{keyword.file}line {line} has {len(values)} values, but a point is {' '.join(columns)}"
                )
            rows += values
    except InkError as error:
        return _Component(keyword.name == "PEN_DOWN", np.empty((0, len(wanted))), str(error))
    points = np.array(rows).reshape(-1, len(columns))[:, wanted]
    with np.errstate(over="ignore"):
        points[:, 1] *= stretch
    return _Component(keyword.name == "PEN_DOWN", points)


def _level(source: Source, group: _Set) -> str:
    """The user's choice; else CHARACTER; else the finest level above single strokes."""
    counts = Counter(segment.level for segment in group.segments)
    if (asked := source.options.level) is not None:
        chosen = next((level for level in counts if level.lower() == asked.lower()), None)
        if chosen is None:
            raise InkError(f"{group.segments[0].place}: there is no level {asked}, only {', '.join(counts)}")
    else:
        ranked = ["CHARACTER", *reversed(group.hierarchy), *(level for level, _ in counts.most_common())]
        chosen = next((level for level in ranked if level in counts and level != "STROKE"), "STROKE")
    for level in counts.keys() - {chosen}:
        source.log.notes[f"{level:.20} segments passed over for {chosen:.20} (see --level)"] += counts[level]
    return chosen


def _samples(source: Source, group: _Set, used: set[int]) -> Iterator[Sample]:
    level = _level(source, group)
    segments = [segment for segment in group.segments if segment.level == level]
    kuchibue = any(_SHIFT_JIS.fullmatch(segment.label or "") for segment in group.segments)
    boxed = kuchibue and bool(group.boxes) and level == "CHARACTER"
    if boxed and len(group.boxes) != len(segments):
        raise InkError(f"{segments[-1].place}: {len(segments)} labels cannot pair with {len(group.boxes)} boxes")
    starts = [*(group.boxes if boxed else (segment.start for segment in segments)), len(group.components)]
    for index, segment in enumerate(segments):
        with source.record(segment.place):
            if boxed or segment.range == "?":
                pieces = [(at, slice(None)) for at in range(starts[index], starts[index + 1])]
            else:
                pieces = _pieces(segment.range, group.components)
            used.update(at for at, _ in pieces)
            strokes = _strokes(group.components, pieces, kuchibue)
            yield source.sample(strokes, _label(segment.label), segment.writer, y_up=True)


def _pieces(text: str, components: list[_Component]) -> list[tuple[int, slice]]:
    """(component, its points) for a range such as 0:5-2:9,4. Both ends count."""
    pieces: list[tuple[int, slice]] = []
    for part in text.split(","):
        if (match := _RANGE.fullmatch(part)) is None:
            raise InkError(f"the range {text!r:.40} is not of the form A[:M]-B[:N],C")
        first, last = int(match[1]), int(match[3] or match[1])
        if not first <= last < len(components):
            raise InkError(f"the range {part} does not fit the {len(components)} components; is the file cut short?")
        for at, point in ((first, match[2]), (last, match[4])):
            if point and int(point) >= len(components[at].points) and not components[at].fault:
                raise InkError(f"the range {part} goes past the {len(components[at].points)} points of component {at}")
        check_size((len(pieces) + last - first) // 2, 0)
        stop = int(match[4]) + 1 if match[4] else None
        for at in range(first, last + 1):
            pieces.append((at, slice(int(match[2] or 0) if at == first else 0, stop if at == last else None)))
    return pieces


def _strokes(components: list[_Component], pieces: list[tuple[int, slice]], pen_up_ends_stroke: bool) -> list[object]:
    strokes: list[object] = []
    for at, rows in pieces:
        component = components[at]
        if component.fault:
            raise InkError(component.fault)
        if component.down:
            points = component.points[rows]
            following = components[at + 1] if pen_up_ends_stroke and at + 1 < len(components) else component
            if not following.down and following.points.shape[1] == points.shape[1]:
                points = np.concatenate([points, following.points[:1]])
            strokes.append(points if len(points) else [])
    return strokes


def _label(text: str | None) -> str | None:
    if text is None or not _SHIFT_JIS.fullmatch(text):
        return text
    try:
        return bytes.fromhex(text.replace("SJISx", "")).replace(b"\0", b"").decode("cp932")
    except ValueError:
        raise InkError(f"the label {text:.40} is not a Shift-JIS code") from None


def _matches(source: Source) -> bool:
    known = r"^[ \t]*\.(VERSION|COORD|SEGMENT|PEN_DOWN|HIERARCHY|LEXICON|INCLUDE|START_SET|WRITER_ID|DATA_SOURCE)\b"
    return re.search(known, source.text_head, re.MULTILINE) is not None


FORMAT = Format("UNIPEN", _matches, read, (".unipen",))
