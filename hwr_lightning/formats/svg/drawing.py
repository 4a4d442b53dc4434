"""The lines that an SVG page shows, in the order of painting, with its groups, styles and `use` elements resolved."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.xml_limits import MAX_DEPTH
from hwr_lightning.formats.files.xml_tree import Node
from hwr_lightning.formats.notebooks.pages import SUBPATH_COST, check_page_size
from hwr_lightning.formats.svg import geometry
from hwr_lightning.formats.svg.paths import Subpath
from hwr_lightning.formats.svg.styles import UNSUPPORTED, Style, StyleSheet, classes, opacity, paint
from hwr_lightning.formats.vector.lines import BLACK, OPAQUE, Line, Paint, Pen
from hwr_lightning.formats.vector.outlines import Shape
from hwr_lightning.ink.sample import MAX_STROKES, check_size

MAX_DRAWN = 150_000  # elements and subpaths; uses of uses can multiply without end
_MAX_RULING = MAX_STROKES  # lines that may prove not to be strokes; dotted paper has thousands
_SHAPES = ("path", "polyline", "polygon", "line", "circle", "ellipse")
_GROUPS = ("svg", "g", "a", "switch", "use")
_NOT_INK = {
    "rect": "rectangles",
    "text": "typed text boxes",
    "flowRoot": "typed text boxes",
    "image": "images",
    "foreignObject": "foreign objects",
}
HIDDEN = "hidden elements left out"


class Drawing:
    """lines: those with a stated stroke, and dots. shapes: the filled ones, which may be a pen's outlines.

    SVG does not show a line without a stroke, but a page may have styled it, or a program may never have meant to
    show it. So such lines are kept apart: `unfilled` have fill="none", and `unstyled` say nothing of either.
    """

    def __init__(self, page: Node, sheet: StyleSheet, by_id: dict[str, Node], counter: Iterator[int]) -> None:
        """counter: numbers what is drawn, over all the pages of the file."""
        self.lines: list[Line] = []
        self.unfilled: list[Line] = []
        self.unstyled: list[Line] = []
        self.shapes: list[Shape] = []
        self.paper: Paint | None = None
        self.notes: Counter[str] = Counter()
        self._page, self._sheet, self._by_id, self._counter = page, sheet, by_id, counter
        self._drawn = self._points = self._filled_points = self._strokes = 0
        self._latest: Line | None = None
        self._visit(page, None, {}, np.eye(3), 0)

    def _visit(self, node: Node, use: Node | None, inherited: Style, matrix: np.ndarray, depth: int) -> None:
        """use: the element that refers to this one, if any."""
        self._count()
        if depth > MAX_DEPTH:
            raise InkError(f"use elements lead in a circle, or deeper than the limit of {MAX_DEPTH}")
        if note := self._not_ink(node, inherited):
            self.notes[note] += 1
            return
        if not (node.tag in _SHAPES or node.tag in _GROUPS or (use and node.tag == "symbol")):
            return
        style = self._sheet.style(node, inherited)
        invisible = node.tag in _SHAPES and style.get("visibility") in ("hidden", "collapse")
        if invisible or style.get("display") == "none" or not opacity(style):
            self.notes[HIDDEN] += 1
            return
        if {style.get("clip-path", "none"), style.get("mask", "none")} != {"none"}:
            self.notes["clipped or masked elements read whole"] += 1
        try:
            matrix = self._placed(matrix, node, use, style)
            if node.tag in _SHAPES:
                self._draw(node, style, matrix)
            children = self._children(node)
        except InkError as error:
            raise InkError(f"the {node.tag} on line {node.line}: {error}") from None
        for child in children:
            self._visit(child, node if node.tag == "use" else None, style, matrix, depth + 1)

    def _count(self) -> None:
        self._drawn = next(self._counter)
        if self._drawn > MAX_DRAWN:
            raise InkError(f"the file draws more than the limit of {MAX_DRAWN:,} elements and subpaths")

    def _not_ink(self, node: Node, inherited: Style) -> str | None:
        """The note for an element that is known by its tag or its name."""
        is_ruling = "ruleline" in classes(node)  # Write's name
        first = node.children[0] if is_ruling and node.children else node
        if first.tag == "rect":
            self._lay_paper(paint(self._sheet.style(first, inherited), "fill"))
        if is_ruling:
            return "groups of the paper's ruling left out"
        if node.tag == "use" and node.attributes.get("href", "").startswith("#glyph"):  # cairo's name
            return "typed characters left out"
        return f"{_NOT_INK[node.tag]} left out" if node.tag in _NOT_INK else None

    def _lay_paper(self, fill: Paint | None) -> None:
        """The last opaque rectangle beneath all the lines is taken for the paper."""
        if fill and fill.alpha == 1 and self._latest is None and not self.shapes:
            self.paper = fill

    def _placed(self, matrix: np.ndarray, node: Node, use: Node | None, style: Style) -> np.ndarray:
        """From the element's coordinates to the page's, given that matrix for its parent."""
        if name := next((name for name in UNSUPPORTED if style.get(name, "none") not in ("none", "0 0")), None):
            raise InkError(f"{name} is not supported; use transform alone")
        if "transform" in style:
            matrix = matrix @ geometry.transform_matrix(style["transform"])
        if node is self._page:  # its viewBox changes the shape only if it stretches
            return matrix @ geometry.viewport_matrix(node, node) if geometry.stretches(node) else matrix
        if node.tag in ("use", "svg", "symbol") and not node.attributes.keys().isdisjoint("xy"):
            matrix = matrix @ geometry.translation(geometry.length(node, "x"), geometry.length(node, "y"))
        if node.tag in ("svg", "symbol"):
            matrix = matrix @ geometry.viewport_matrix(node, use if use and "width" in use.attributes else node)
        return matrix

    def _children(self, node: Node) -> list[Node]:
        if node.tag == "use":
            reference = node.attributes.get("href", "")
            if not reference.startswith("#") or reference[1:] not in self._by_id:
                raise InkError(f"nothing in this file has the id {reference!r:.60}")
            return [self._by_id[reference[1:]]]
        if node.tag == "switch":  # only one alternative is drawn
            alternatives = [child for child in node.children if child.tag in (*_SHAPES, *_GROUPS)]
            self.notes += Counter({"alternatives in a switch left out": len(node.children) - len(alternatives[:1])})
            return alternatives[:1]
        return [] if node.tag in _SHAPES else node.children

    def _draw(self, node: Node, style: Style, matrix: np.ndarray) -> None:
        fill, pen = paint(style, "fill"), _pen(style, matrix)
        unfilled = node.tag == "line" or (fill is not None and not fill.alpha)
        unstroked = pen.paint is not None and not (pen.paint.alpha and pen.width)
        if unfilled and unstroked:
            self.notes[HIDDEN] += 1
        elif node.tag == "circle" and not unfilled and (unstroked or not pen.paint or _covers(fill)):
            self.notes["filled circles read as dots"] += 1
            dot = Subpath(geometry.centre(node), False, 0)
            self._add(self.lines, [dot], Pen(fill, 2 * geometry.length(node, "r") * _scale(matrix)), matrix)
        elif not unfilled and (unstroked or (fill and not pen.paint)):
            self._fill(node, style, matrix)
        else:
            subpaths = self._subpaths(node)
            # SVG fills by default, but an open line with no fill stated is meant as a line.
            if not unfilled and _covers(fill) and any(_encloses(subpath, fill) for subpath in subpaths):
                self._fill(node, style, matrix)
            else:
                lines = self.lines if pen.paint else self.unfilled if fill else self.unstyled
                self._add(lines, subpaths, pen, matrix)

    def _subpaths(self, node: Node) -> list[Subpath]:
        subpaths: list[Subpath] = []
        for subpath in geometry.subpaths(node):
            if subpaths:
                self._count()
            subpaths.append(subpath)
            self._points += len(subpath.points)
            check_size(0, self._points)
        return subpaths

    def _fill(self, node: Node, style: Style, matrix: np.ndarray) -> None:
        fill, contours = paint(style, "fill") or BLACK, []
        for subpath in geometry.subpaths(node):
            contours.append(subpath.points)
            self._filled_points += len(subpath.points) + SUBPATH_COST
            check_page_size(0, self._filled_points)
        if len(contours) == 1 and geometry.is_box(contours[0]):
            self._lay_paper(fill)
            self.notes["rectangles left out"] += 1
        else:
            placed = [points @ matrix[:2, :2].T + matrix[:2, 2] for points in contours]
            fill = Paint(fill.rgb, fill.alpha * opacity(style))
            self.shapes.append(Shape(placed, fill, self._drawn, style.get("fill-rule") == "evenodd"))

    def _add(self, lines: list[Line], subpaths: list[Subpath], pen: Pen, matrix: np.ndarray) -> None:
        for subpath in subpaths:
            line = Line(subpath.points @ matrix[:2, :2].T + matrix[:2, 2], subpath.segments, pen, self._drawn)
            self._strokes += not (self._latest and line.continues(self._latest))
            if self._strokes > MAX_STROKES + _MAX_RULING:
                check_size(self._strokes, 0)
            lines.append(line)
            self._latest = line


def _encloses(subpath: Subpath, fill: Paint | None) -> bool:
    """An outline whose fill is stated need not be closed."""
    return subpath.closed or (fill is not None and geometry.is_thin_loop(subpath.points))


def _covers(fill: Paint | None) -> bool:
    """Whether a fill hides that the shape's edge is a line."""
    return fill is None or (fill.alpha >= OPAQUE and not fill.is_white)


def _scale(matrix: np.ndarray) -> float:
    (a, b, _), (c, d, _), _ = matrix.tolist()
    return abs(a * d - b * c) ** 0.5


def _pen(style: Style, matrix: np.ndarray) -> Pen:
    stroke, width = paint(style, "stroke"), geometry.pixels(style.get("stroke-width", "1"))
    return Pen(
        stroke and Paint(stroke.rgb, stroke.alpha * opacity(style)),
        (1.0 if width is None else width) * _scale(matrix),
        dashed=style.get("stroke-dasharray", "none") != "none",
        round_cap=style.get("stroke-linecap") == "round",
    )
