"""What a PDF page paints: its stroked and filled paths, under their transforms and through its forms."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pikepdf

from hwr_lightning.errors import InkError
from hwr_lightning.formats.notebooks.pages import SUBPATH_COST, check_page_size
from hwr_lightning.formats.pdf.state import State, matrix_of
from hwr_lightning.formats.vector.curves import as_array, cubic
from hwr_lightning.formats.vector.lines import Line, Paint
from hwr_lightning.formats.vector.outlines import Shape

MAX_CONTENT = 128 << 20  # bytes for one page, with a form counted each time it is drawn
_MAX_FORMS, _MAX_DEPTH = 100_000, 32
_MAX_SAVED = 10_000  # states; and as many operands
_STROKING, _FILLING = {"S", "s", "B", "B*", "b", "b*"}, {"f", "F", "f*", "B", "B*", "b", "b*"}
_INVISIBLE_TEXT = 3
TYPED, PICTURES, HIDDEN = "pieces of typed text left out", "images left out", "hidden elements left out"


@dataclass
class Painting:
    """All that one page paints, with y down from its top left corner. hidden_layers: their object numbers."""

    size: np.ndarray
    hidden_layers: set[tuple[int, int]]
    lines: list[Line] = field(default_factory=list)
    shapes: list[Shape] = field(default_factory=list)
    paper: Paint | None = None
    notes: Counter[str] = field(default_factory=Counter)
    elements: int = 0
    _points: int = 0
    _bytes: int = 0
    _forms: int = 0

    def run(self, owner: pikepdf.Object, resources: Any, state: State, depth: int = 0) -> None:
        """Paint the content of a page or a form."""
        content = owner.get("/Contents", owner)
        streams = content if isinstance(content, pikepdf.Array) else [content]
        for stream in streams:
            self._bytes += len(stream.get_stream_buffer()) if isinstance(stream, pikepdf.Stream) else 0
            if self._bytes > MAX_CONTENT:
                raise InkError(f"the content is longer than the limit of {MAX_CONTENT >> 20} MiB for one page")
        pikepdf.Page(owner).parse_contents(_Interpreter(self, owner.get("/Resources", resources), state, depth))

    def run_form(self, form: pikepdf.Object, resources: Any, state: State, depth: int = 0) -> None:
        self._forms += 1
        if depth > _MAX_DEPTH or self._forms > _MAX_FORMS:
            raise InkError(f"forms lead in a circle, or past the limits of {_MAX_DEPTH} deep and {_MAX_FORMS:,} in all")
        state = state.transformed(matrix_of(form.get("/Matrix")))
        if "/BBox" in form:
            state = state.clipped(state.placed(corners(form["/BBox"])))
        self.run(form, resources, state.in_group() if "/Group" in form else state, depth + 1)

    def hides(self, layer: Any) -> bool:
        """Whether content is switched off by an optional content group, or by a dictionary of them."""
        if not isinstance(layer, pikepdf.Dictionary):
            return False
        groups = layer.get("/OCGs", layer)
        off = [
            group.objgen in self.hidden_layers for group in (groups if isinstance(groups, pikepdf.Array) else [groups])
        ]
        return bool(off) and all(off)

    def count(self, points: int) -> None:
        self._points += points
        check_page_size(0, self._points)


def corners(box: Any) -> np.ndarray:
    """(4, 2) round a PDF rectangle."""
    left, bottom, right, top = map(float, box)
    return np.array([[left, bottom], [right, bottom], [right, top], [left, top]])


@dataclass(slots=True)
class _Subpath:
    points: list[complex]
    segments: int = 0
    is_rectangle: bool = False


class _Interpreter(pikepdf.StreamParser):
    """Takes a content stream's operands and operators one at a time, so that the stream is never held parsed."""

    def __init__(self, painting: Painting, resources: Any, state: State, depth: int) -> None:
        super().__init__()
        self.painting, self.resources, self.state, self.depth = painting, resources, state, depth
        self.saved: list[State] = []
        self.operands: list[Any] = []
        self.path: list[_Subpath] = []
        self.clips = False
        self.marked: list[bool] = []  # for each open stretch of marked content, whether it is hidden

    def handle_object(self, item: Any, offset: int, length: int) -> None:
        if isinstance(item, pikepdf.Operator):
            name, operands, self.operands = item.unparse().decode("latin-1"), self.operands, []
            try:
                self._obey(name, operands)
            except InkError:
                raise
            except (TypeError, ValueError, IndexError, AttributeError):
                raise InkError(f"damaged: the operator {name!r} at offset {offset} has the wrong operands") from None
        else:
            self.operands.append(item)
        if max(len(self.operands), len(self.saved), len(self.marked)) > _MAX_SAVED:
            raise InkError(f"damaged: more than {_MAX_SAVED:,} operands or open states at offset {offset}")

    def handle_eof(self) -> None:
        if self.operands:
            raise InkError("damaged: the content ends in the middle of an instruction")

    def _obey(self, name: str, operands: list[Any]) -> None:
        if name in ("c", "l", "m", "v", "y", "h", "re"):
            self._build(name, list(map(float, operands)))
        elif name in _STROKING or name in _FILLING or name == "n":
            self._paint(name)
        elif name == "q":
            self.saved.append(self.state)
        elif name == "Q":
            self.state = self.saved.pop() if self.saved else self.state
        elif name in ("W", "W*"):
            self.clips = True
        elif name == "Do":
            self._draw(self._resource("/XObject", operands[0]))
        elif name == "BI":
            self.painting.notes[PICTURES] += 1
        elif name in ("Tj", "TJ", "'", '"') and self.state.text_mode != _INVISIBLE_TEXT:
            self.painting.notes[TYPED] += 1
        elif name in ("BDC", "BMC"):
            layer = self._resource("/Properties", operands[1]) if operands[:1] == ["/OC"] and name == "BDC" else None
            self.marked.append(self._is_hidden or self.painting.hides(layer))
        elif name == "EMC":
            del self.marked[-1:]
        elif name == "gs":
            self.state = self.state.with_parameters(self._resource("/ExtGState", operands[0]) or {})
        elif name in ("cs", "CS"):
            self.state = self.state.with_space(name, self._resource("/ColorSpace", operands[0]) or operands[0])
        else:
            self.state = self.state.after(name, operands)

    @property
    def _is_hidden(self) -> bool:
        return bool(self.marked) and self.marked[-1]

    def _resource(self, kind: str, name: Any) -> Any:
        if not isinstance(name, pikepdf.Name):  # properties may stand in the stream itself
            return name
        return self.resources.get(kind, {}).get(name) if self.resources else None

    def _build(self, name: str, values: list[float]) -> None:
        if name == "re":
            x, y, width, height = values
            box = [complex(x, y), complex(x + width, y), complex(x + width, y + height), complex(x, y + height)]
            self.path += [_Subpath([*box, box[0]], 4, is_rectangle=True), _Subpath(box[:1])]
            self.painting.count(2 * SUBPATH_COST)
            return
        given = list(map(complex, values[::2], values[1::2]))
        if name == "m" or (given and not self.path):
            self.path.append(_Subpath([given[-1]]))
            self.painting.count(SUBPATH_COST)
        elif self.path:
            subpath = self.path[-1]
            start, pen = subpath.points[0], subpath.points[-1]
            if name in ("l", "h"):
                added = [start if name == "h" else given[0]]
            else:
                added = cubic(pen, *([pen] if name == "v" else []), *given, *(given[-1:] if name == "y" else []))
            subpath.points += added
            subpath.segments += 1
            self.painting.count(len(added))

    def _paint(self, name: str) -> None:
        if name in ("s", "b", "b*"):
            self._build("h", [])
        painting, state = self.painting, self.state
        path, self.path = [subpath for subpath in self.path if subpath.segments], []
        if name == "S":
            path = _without_idle_moves(path)
        placed = [state.placed(as_array(subpath.points)) for subpath in path]
        if self.clips and placed:
            self.state = state.clipped(np.concatenate(placed))
        self.clips = False
        if name == "n" or not placed:
            return
        painting.elements += 1
        shown = [pair for pair in zip(path, placed, strict=True) if not self._is_hidden and state.shows(pair[1])]
        drawn = [(subpath, points) for subpath, points in shown if not subpath.is_rectangle]
        fills, strokes = name in _FILLING and state.fill.alpha > 0, name in _STROKING and state.stroke.alpha > 0
        if not (shown and (fills or strokes)):
            painting.notes[HIDDEN] += 1
            return
        if fills and len(shown) == 1 and _is_paper(shown[0][1], painting.size):
            painting.paper = state.fill if state.fill.alpha == 1 and not painting.lines else painting.paper
            drawn = []
        if len(drawn) < len(shown):
            painting.notes["rectangles left out"] += len(shown) - len(drawn)
        if fills and drawn:
            painting.shapes.append(Shape([points for _, points in drawn], state.fill, painting.elements, "*" in name))
        if strokes:
            pen = state.pen
            painting.lines += [Line(points, subpath.segments, pen, painting.elements) for subpath, points in drawn]

    def _draw(self, item: Any) -> None:
        if item is None:
            raise InkError("damaged: it draws an object that the file does not have")
        if self._is_hidden or self.painting.hides(item.get("/OC")):
            self.painting.notes[HIDDEN] += 1
        elif item.get("/Subtype") == "/Form":
            self.painting.run_form(item, self.resources, self.state, self.depth)
        else:
            self.painting.notes[PICTURES] += 1


def _without_idle_moves(path: list[_Subpath]) -> list[_Subpath]:
    """Some apps move to where the pen already is, at a stroke's sharp corner."""
    merged = path[:1]
    for subpath in path[1:]:
        before = merged[-1]
        if subpath.points[0] == before.points[-1] and not (subpath.is_rectangle or before.is_rectangle):
            before.points += subpath.points[1:]
            before.segments += subpath.segments
        else:
            merged.append(subpath)
    return merged


def _is_paper(points: np.ndarray, size: np.ndarray) -> bool:
    """Whether it is a box that covers half the page."""
    x, y = points.T
    return len(points) <= 6 and bool(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) >= size.prod())
