"""SVG drawings of pen paths. Each page is one sample, and its lines are the strokes, in the order of painting."""

import itertools
from collections.abc import Iterator

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.files.xml_tree import parse_xml, root_tag
from hwr_lightning.formats.notebooks.pages import BLANK
from hwr_lightning.formats.notebooks.tldraw import ink_plugin_data, read_ink_plugin
from hwr_lightning.formats.svg import geometry
from hwr_lightning.formats.svg.cairo import flatten_compositing
from hwr_lightning.formats.svg.drawing import HIDDEN, Drawing
from hwr_lightning.formats.svg.styles import StyleSheet, classes
from hwr_lightning.formats.vector.lines import BLACK, Line, joined, pen_strokes
from hwr_lightning.formats.vector.outlines import Shape, with_outlines
from hwr_lightning.formats.vector.ruling import without_ruling
from hwr_lightning.ink.sample import Sample, check_size

MAX_ELEMENTS = 500_000


def read(source: Source) -> Iterator[Sample]:
    root = parse_xml(source, MAX_ELEMENTS)
    if data := ink_plugin_data(root):
        yield from read_ink_plugin(source, data)
        return
    by_id = {node.attributes["id"]: node for node in root.walk() if "id" in node.attributes}
    flatten_compositing(root, by_id)
    pages = [node for node in root.all("svg") if any("write-content" in classes(child) for child in node.children)]
    places = [f"page {number}" for number in range(1, len(pages) + 1)] or [f"line {root.line}"]
    sheet, counter = None, itertools.count(1)
    for page, place in zip(pages or [root], places, strict=True):
        with source.record(place):
            sheet = sheet or StyleSheet(root)
            with np.errstate(all="ignore"):  # a position that is not finite is refused
                drawing = Drawing(page, sheet, by_id, counter)
                strokes = _strokes(drawing, geometry.page_size(page))
            if strokes:
                source.log.notes += drawing.notes
                yield source.sample(strokes)
            elif pages:
                source.log.notes[BLANK] += 1
            elif source.entry.named:
                raise _no_pen_paths(drawing)
            else:
                source.log.ignored_files.append(source.entry.name)


def _strokes(drawing: Drawing, page: np.ndarray | None) -> list[np.ndarray]:
    lines = without_ruling(with_outlines(*_meant(drawing), drawing.notes), page, drawing.notes)
    lines = joined(lines)
    check_size(len(lines), 0)
    return pen_strokes(lines, drawing.paper, drawing.notes)


def _meant(drawing: Drawing) -> tuple[list[Line], list[Shape]]:
    """The lines and the shapes that show, with the paths that have no stroke as the one or the other."""
    unstyled, unfilled, shapes = drawing.unstyled, drawing.unfilled, drawing.shapes
    if 2 * sum(geometry.is_thin_loop(line.points) for line in unstyled) > len(unstyled):
        paths = itertools.groupby(unstyled, lambda line: line.element)
        shapes = shapes + [Shape([line.points for line in path], BLACK, element) for element, path in paths]
        unstyled = []
    # If nothing else shows, fill="none" alone is how the drawing marks its strokes.
    has_outlines = any(
        geometry.is_thin_loop(contour) or len(shape.contours) > 1 for shape in shapes for contour in shape.contours
    )
    if unfilled and (unstyled or has_outlines or any(line.segments for line in drawing.lines)):
        drawing.notes[HIDDEN] += len(unfilled)
        unfilled = []
    lines = sorted(drawing.lines + unstyled + unfilled, key=lambda line: line.element)
    return lines, sorted(shapes, key=lambda shape: shape.element)


def _no_pen_paths(drawing: Drawing) -> InkError:
    found = "".join(f"; {note}: {count:,}" for note, count in drawing.notes.items())
    return InkError(f"this SVG has no pen paths{found}. We read strokes, not pictures or outlines of solid shapes")


SVG = Format("SVG", lambda source: root_tag(source) == "svg", read)
