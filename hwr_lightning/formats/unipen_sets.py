"""UNIPEN's sets: the numbered components of ink, and the segments that label them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Source, number
from hwr_lightning.formats.unipen_keywords import Keyword, keywords
from hwr_lightning.ink.sample import check_size

_SEGMENT = re.compile(r'(\S+)(?:\s+(\?|\d[\d:,-]*))?(?:\s+(?:\?|OK|GOOD|BAD|\d+))?(?:\s+(?:"(.*)"|([^\s"]+)))?')
_ESCAPES = {'\\"': '"', "\\\\": "\\", "\\t": "\t", "\\n": "\n", "\t": " "}
_ESCAPE = re.compile("|".join(map(re.escape, _ESCAPES)))
_POINT = re.compile(r"-?[\d.]+(\s+-?[\d.]+)+")


@dataclass
class Component:
    down: bool
    points: np.ndarray
    fault: str | None = None
    writer: str | None = None
    follows_empty_stroke: bool = False


@dataclass
class Segment:
    place: str
    level: str
    range: str
    label: str | None
    start: int  # how many components came before it
    writer: str | None = None  # the one in force where the segment stands
    own_writer: str | None = None  # one that is stated for this very segment
    ahead: bool = False  # it stands before the .START_SET of its set

    @property
    def beginning(self) -> tuple[str, str]:
        """Two segments with the same beginning label the same ink."""
        return self.level, re.split("[-,]", self.range)[0]


@dataclass
class InkSet:
    """What lies between two `.START_SET`s. boxes: the component at which each `.START_BOX` stands."""

    components: list[Component] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    boxes: list[int] = field(default_factory=list)
    hierarchy: list[str] = field(default_factory=list)
    # The number that the last component would have if empty pen-downs counted, and if empty pen-ups did too.
    miscounts: tuple[int, ...] = ()
    empty_downs: int = 0
    empty_ups: int = 0

    def add(self, component: Component) -> None:
        with_downs = len(self.components) + self.empty_downs
        self.miscounts = (with_downs, with_downs + self.empty_ups)
        self.components.append(component)


@dataclass
class _Declarations:
    """What holds until it is declared again."""

    columns: list[str] | None = None
    writer: str | None = None
    points_per_inch: dict[str, float] = field(default_factory=dict)

    def update(self, keyword: Keyword) -> None:
        name = keyword.name
        if name == "COORD":
            self.columns = keyword.text.split()
            if not {"X", "Y"} <= set(self.columns):
                raise InkError(f"{keyword.place}: .COORD must name X and Y")
        elif name == "WRITER_ID":
            self.writer = keyword.text.strip('"') or self.writer
        elif name[1:] in ("_POINTS_PER_INCH", "_POINTS_PER_MM") and re.fullmatch(r"\d{1,9}(\.\d{0,9})?", keyword.text):
            self.points_per_inch[name[0]] = float(keyword.text) * (25.4 if name.endswith("MM") else 1)

    @property
    def stretch(self) -> float:
        """What gives y the unit of x."""
        x, y = self.points_per_inch.get("X"), self.points_per_inch.get("Y")
        return x / y if x and y else 1.0


def sets(source: Source) -> Iterator[InkSet]:
    group, declared = InkSet(), _Declarations()
    previous = Keyword("COMMENT", 1, [], "")
    for keyword in keywords(source):
        name = keyword.name
        if name in ("PEN_DOWN", "PEN_UP") and keyword.lines:
            component = _component(keyword, declared)
            component.follows_empty_stroke = previous.name == "PEN_DOWN" and not previous.lines
            group.add(component)
        elif name == "PEN_DOWN":
            group.empty_downs += 1
        elif name == "PEN_UP":
            group.empty_ups += 1
        elif name == "SEGMENT":
            group.segments += _segment(source, keyword, len(group.components), declared.writer)
        elif name == "COMMENT" and previous.name == "SEGMENT" and group.segments:
            _take_pendigits_writer(source, keyword, group.segments[-1])
        elif name in ("COMMENT", "DT") and previous.name == "PEN_DOWN":
            if points := sum(line > keyword.line and bool(_POINT.fullmatch(text)) for line, text in keyword.lines):
                source.log.notes[f"points after a .{name}, with no .PEN_DOWN of their own, left out"] += points
        elif name == "HIERARCHY":
            group.hierarchy = keyword.text.split()
        elif name == "START_BOX":
            group.boxes.append(len(group.components))
        elif name == "START_SET":
            following = InkSet(segments=_take_segments_ahead(group), hierarchy=group.hierarchy)
            yield group
            group = following
        else:
            declared.update(keyword)
        previous = keyword
    yield group


def _take_segments_ahead(group: InkSet) -> list[Segment]:
    """Remove and return the segments that stand at the end of this set but label the next.

    They do if this set has no ink, or if its ink has been labelled already by segments ahead of it.
    """
    last = [segment for segment in group.segments if segment.start == len(group.components)]
    labelled = {segment.beginning for segment in group.segments if segment.ahead}
    if group.components and not any(segment.beginning in labelled for segment in last):
        return []
    del group.segments[len(group.segments) - len(last) :]
    for segment in last:
        segment.start, segment.ahead = 0, True
    return last


def _segment(source: Source, keyword: Keyword, start: int, writer: str | None) -> list[Segment]:
    """The segment, or none if it is bad and may be skipped."""
    if (match := _SEGMENT.fullmatch(keyword.text)) is None:
        source.reject(keyword.place, 'expected .SEGMENT level range quality "label"')
        return []
    level, delineation, in_quotes, bare = match.groups()
    label = bare if in_quotes is None else _ESCAPE.sub(lambda escape: _ESCAPES[escape[0]], in_quotes)
    return [Segment(keyword.place, level, delineation or "?", label, start, writer)]


def _take_pendigits_writer(source: Source, comment: Keyword, segment: Segment) -> None:
    """The comment is "digit writer index". The writer numbers start again in each file."""
    if (match := re.fullmatch(r"(\d)\s+(\d+)\s+\d+", comment.text)) and match[1] == segment.label:
        segment.own_writer = f"{source.entry.path.stem}-{match[2]}"


def _component(keyword: Keyword, declared: _Declarations) -> Component:
    """A fault is kept until a segment uses the component, so that it spoils only that sample."""
    down = keyword.name == "PEN_DOWN"
    try:
        points = _points(keyword, declared.columns)
    except InkError as error:
        return Component(down, np.empty((0, 2)), str(error))
    with np.errstate(over="ignore"):
        points[:, 1] *= declared.stretch
    return Component(down, points, writer=declared.writer)


def _points(keyword: Keyword, declared: list[str] | None) -> np.ndarray:
    """(points, 2 or 3): x, y and perhaps the time."""
    check_size(0, len(keyword.lines))
    columns = declared or ["X", "Y"]
    values: list[float] = []
    widths = set()
    for line, text in keyword.lines:
        row = [number(value, f"on {keyword.file}line {line},") for value in text.split()]
        if len(row) % len(columns):
            raise InkError(f"{keyword.file}line {line} has {len(row)} values, but a point is {' '.join(columns)}")
        values += row
        widths.add(len(row))
    if declared is None and len(keyword.lines) > 1 and widths in ({4}, {6}, {8}):
        raise InkError(f"each line after {keyword.place} has {widths.pop()} values; name them with .COORD")
    return np.array(values).reshape(-1, len(columns))[:, [columns.index(name) for name in "XYT" if name in columns]]
