"""The pen strokes of one PDF page, as a viewer shows it: cropped, turned, and in points from its top left corner."""

from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pikepdf

from hwr_lightning.formats.notebooks.pages import HIGHLIGHTER
from hwr_lightning.formats.pdf.annotations import paint_annotations
from hwr_lightning.formats.pdf.content import PICTURES, TYPED, Painting, corners
from hwr_lightning.formats.pdf.state import State, matrix_of
from hwr_lightning.formats.vector.lines import OPAQUE, Line, Paint, Pen, joined, pen_strokes
from hwr_lightning.formats.vector.outlines import with_outlines
from hwr_lightning.formats.vector.ruling import without_ruling

_WHITE = Paint((255, 255, 255), 1.0)
_HIGHLIGHTER_POINTS, _HIGHLIGHTER_SHARE = 5.0, 0.008  # a translucent line this wide is no pen, even on its own
_HAIRLINE = 0.9  # points; the rules of tables and formulas are finer
_FREEHAND = 10  # curved strokes, enough to show which pens wrote the page


class View(NamedTuple):
    """matrix: from the page's own coordinates to those of the viewer. size: the width and the height there."""

    matrix: pikepdf.Matrix
    size: np.ndarray


def view_of(page: pikepdf.Page) -> View:
    media, crop = corners(page.mediabox), corners(page.cropbox)
    low, high = np.maximum(media.min(0), crop.min(0)), np.minimum(media.max(0), crop.max(0))
    if (low >= high).any():  # viewers ignore such a crop box
        low, high = media.min(0), media.max(0)
    cos, sin = ((1, 0), (0, 1), (-1, 0), (0, -1))[int(page.obj.get("/Rotate", 0)) // 90 % 4]
    shown = np.array([low, high]) @ np.array([[cos, sin], [sin, -cos]])
    return View(matrix_of([cos, sin, sin, -cos, *-shown.min(axis=0)]), np.ptp(shown, axis=0))


def page_strokes(
    page: pikepdf.Page, hidden_layers: set[tuple[int, int]], notes: Counter[str], in_passing: bool
) -> list[np.ndarray]:
    """in_passing: the file was not asked for by name, and may be a manual or a paper that lies among the ink."""
    matrix, size = view_of(page)
    state, painting = State(matrix, (0, 0, float(size[0]), float(size[1]))), Painting(size, hidden_layers)
    painting.run(page.obj, None, state)
    paint_annotations(page.obj, state, painting)
    notes += painting.notes
    lines = joined(without_ruling(with_outlines(painting.lines, painting.shapes, notes), size, notes))
    lines = _without_printed(lines, TYPED in painting.notes, notes)
    if in_passing and TYPED in painting.notes and len(_freehand(lines)) < _FREEHAND:
        return []
    broad = max(_HIGHLIGHTER_POINTS, _HIGHLIGHTER_SHARE * size.min())
    kept = [line for line in lines if not (_is_translucent(line.pen) and line.pen.width >= broad)]
    notes += Counter({HIGHLIGHTER: len(lines) - len(kept)})
    paper = painting.paper or _WHITE
    may_be_covered = paper.is_white and PICTURES in painting.notes  # white ink may lie on a dark picture
    return pen_strokes(kept, None if may_be_covered else paper, notes)


def _is_translucent(pen: Pen) -> bool:
    return pen.paint is not None and pen.paint.alpha < OPAQUE


def _freehand(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line.pen.round_cap and len(line.points) > 3]


def _without_printed(lines: list[Line], is_typed: bool, notes: Counter[str]) -> list[Line]:
    """Without the frames and rules of a template or a printed page. Their pens have flat caps and draw no slants."""
    is_written = len(_freehand(lines)) >= _FREEHAND
    by_pen = defaultdict(list)
    for line in lines:
        if not line.pen.round_cap and (is_written or (is_typed and line.pen.width < _HAIRLINE)):
            steps = np.abs(np.diff(line.points, axis=0))
            by_pen[line.pen].append(bool((steps.min(axis=1) <= 0.01 * steps.max(axis=1)).all()))
    printed = {pen for pen, square in by_pen.items() if np.mean(square) >= 0.8}
    kept = [line for line in lines if line.pen not in printed]
    notes += Counter({"printed rules and frames left out": len(lines) - len(kept)})
    return kept
