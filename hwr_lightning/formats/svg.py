"""SVG drawings of pen paths. The drawing is one sample, and its lines are the strokes, in the file's order."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats import svg_geometry as geometry
from hwr_lightning.formats.source import Format, Source
from hwr_lightning.formats.svg_styles import UNSUPPORTED, Style, StyleSheet, is_zero, paints
from hwr_lightning.formats.xml_tree import MAX_DEPTH, Node, parse_xml, root_tag
from hwr_lightning.ink.sample import MAX_STROKES, Sample, check_size

MAX_ELEMENTS = 5 * MAX_STROKES  # uses of uses can multiply without end
_SHAPES = ("path", "polyline", "polygon", "line", "circle", "ellipse")
_GROUPS = ("svg", "g", "a", "switch", "use")
_NOT_INK = {
    "rect": "rectangles",
    "text": "typed text boxes",
    "flowRoot": "typed text boxes",
    "image": "images",
    "foreignObject": "foreign objects",
}


def read(source: Source) -> Iterator[Sample]:
    root = parse_xml(source)
    with source.record(f"line {root.line}"):
        with np.errstate(all="ignore"):  # a position that is not finite is refused with the sample
            drawing = _Drawing(root)
        if drawing.strokes:
            source.log.notes += drawing.notes
            yield source.sample(drawing.strokes)
        elif source.entry.named:
            found = "".join(f"; {note}: {count:,}" for note, count in drawing.notes.items())
            raise InkError(
                f"this SVG has no pen paths{found}. We read strokes, not pictures or outlines: "
                'save each stroke as a line with fill="none"'
            )
        else:
            source.log.ignored_files.append(source.entry.name)


class _Drawing:
    def __init__(self, root: Node) -> None:
        self.strokes: list[np.ndarray] = []
        self.notes: Counter[str] = Counter()
        self._root, self._sheet = root, StyleSheet(root)
        self._by_id = {node.attributes["id"]: node for node in root.walk() if "id" in node.attributes}
        self._subpaths: dict[Node, list[geometry.Subpath]] = {}
        self._elements = self._points = 0
        self._visit(root, None, {}, np.eye(3), 0)

    def _visit(self, node: Node, use: Node | None, inherited: Style, matrix: np.ndarray, depth: int) -> None:
        """use: the element that refers to this one, if any."""
        self._elements += 1
        if depth > MAX_DEPTH:
            raise InkError(f"use elements lead in a circle, or deeper than the limit of {MAX_DEPTH}")
        if self._elements > MAX_ELEMENTS:
            raise InkError(f"the drawing has more than the limit of {MAX_ELEMENTS:,} elements")
        if node.tag in _NOT_INK:
            self.notes[f"{_NOT_INK[node.tag]} left out"] += 1
        if not (node.tag in (*_SHAPES, *_GROUPS) or (use and node.tag == "symbol")):
            return
        style = self._sheet.style(node, inherited)
        invisible = node.tag in _SHAPES and style.get("visibility") in ("hidden", "collapse")
        if invisible or style.get("display") == "none" or is_zero(style.get("opacity")):
            self.notes["hidden elements left out"] += 1
            return
        if {style.get("clip-path", "none"), style.get("mask", "none")} != {"none"}:
            self.notes["clipped or masked elements read whole"] += 1
        try:
            matrix = matrix @ self._placement(node, use, style)
            if node.tag in _SHAPES:
                self._draw(node, style, matrix)
            children = self._children(node)
        except InkError as error:
            raise InkError(f"the {node.tag} on line {node.line}: {error}") from None
        for child in children:
            self._visit(child, node if node.tag == "use" else None, style, matrix, depth + 1)

    def _placement(self, node: Node, use: Node | None, style: Style) -> np.ndarray:
        """From the element's coordinates to its parent's."""
        if name := next((name for name in UNSUPPORTED if style.get(name, "none") not in ("none", "0 0")), None):
            raise InkError(f"{name} is not supported; use transform alone")
        matrix = geometry.transform_matrix(style.get("transform", ""))
        if node is self._root:  # its viewBox changes the shape only if it stretches
            stretches = node.attributes.get("preserveAspectRatio") == "none"
            sized = "%" not in node.attributes.get("width", "%") + node.attributes.get("height", "%")
            return matrix @ geometry.viewport_matrix(node, node) if stretches and sized else matrix
        if node.tag in ("use", "svg", "symbol"):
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
        filled, stroked = paints(style, "fill"), paints(style, "stroke")
        if filled is False and stroked is False:
            self.notes["hidden elements left out"] += 1
            return
        if node not in self._subpaths:
            self._subpaths[node] = geometry.subpaths(node)
        subpaths = self._subpaths[node]
        self._elements += len(subpaths)
        lines = [subpath.points for subpath in subpaths]
        # SVG fills by default, but an open line with no fill stated is meant as a line.
        closed = any(subpath.closed for subpath in subpaths)
        outline = filled is not False and (closed or stroked is False or (filled and not stroked))
        if outline and node.tag == "circle":
            self.notes["filled circles read as dots"] += 1
            lines = [geometry.centre(node)]
        elif outline and node.tag != "line":
            self.notes["filled shapes left out"] += 1
            return
        for points in lines:
            self.strokes.append(points @ matrix[:2, :2].T + matrix[:2, 2])
            self._points += len(points)
            check_size(len(self.strokes), self._points)


FORMAT = Format("SVG", lambda source: root_tag(source) == "svg", read)
