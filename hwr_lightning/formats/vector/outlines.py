"""Pen strokes that an app painted as filled shapes, to vary their width, and the filled shapes that are no strokes."""

from bisect import bisect
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.notebooks.pages import check_positions
from hwr_lightning.formats.vector.lines import BLACK, Line, Paint, Pen
from hwr_lightning.formats.vector.pieces import Piece, chained
from hwr_lightning.formats.vector.ribbon import Ribbon, ribbon
from hwr_lightning.formats.vector.thinning import thinned

FILLED = "filled shapes left out"
_SLENDER = 4.0  # widths; a shorter shape is a stroke only if it is about as wide as the pen
_WIDEST_DOT = 3.0  # times the pen
_NEAR = 5  # strokes before and after
_MANY = 20  # shapes or strokes, enough to show an app's habits
_GLYPH_REACH = 5  # shapes; in typed text, at least one in so many has square corners
_FEWEST_GLYPHS = 3
_MOST_NESTED = 30_000  # contours in a shape that may have holes; each is compared with all the others


class Shape(NamedTuple):
    """A filled path. contours: its subpaths on the page. element: its place in the order of painting."""

    contours: list[np.ndarray]
    paint: Paint
    element: int
    even_odd: bool = False


class _Figure(NamedTuple):
    """A shape's connected part: its outer contour and then any holes, and the fold of the outer one."""

    contours: list[np.ndarray]
    ribbon: Ribbon

    @property
    def is_ribbon(self) -> bool:
        return len(self.contours) == 1 and not self.ribbon.branches


def with_outlines(lines: list[Line], shapes: list[Shape], notes: Counter[str]) -> list[Line]:
    """The stroked lines and the centre lines of the shapes that are strokes, in the order of painting."""
    check_positions([line.points for line in lines] + [contour for shape in shapes for contour in shape.contours])
    lines, shapes = _without_repainted(lines, shapes)
    if not shapes:
        return lines
    figures = list(map(_figures, shapes))
    drafted = [any(map(_has_square_corners, shape.contours)) for shape in shapes]
    glyphs = _glyphs(figures, drafted)
    printed = glyphs | _rules(shapes, drafted, sum(len(line.points) > 2 for line in lines))
    others = [figure for index, parts in enumerate(figures) if index not in printed for figure in parts]
    is_writing = len(others) >= _MANY or 2 * sum(figure.is_ribbon for figure in others) > len(others)
    pieces = [
        Piece(line.points, line.width, line.length, line.from_tip, shape.paint, index)
        for index, shape in enumerate(shapes)
        if index not in printed
        for figure in figures[index]
        if figure.is_ribbon or is_writing
        for line in ([figure.ribbon] if figure.is_ribbon else thinned(figure.contours))
    ]
    strokes = _directed(_pen_sized(chained(pieces), shapes, lines))
    used = {index for stroke in strokes for index in range(stroke.shape, stroke.shape + stroke.shapes)}
    notes += Counter({FILLED: len(shapes) - len(used) - len(glyphs), "typed characters left out": len(glyphs)})
    centre_lines = [
        Line(
            s.points, 0, Pen(s.paint, float(f"{s.width:.3g}"), round_cap=not drafted[s.shape]), shapes[s.shape].element
        )
        for s in strokes
    ]
    return sorted(lines + centre_lines, key=lambda line: line.element)


def _figures(shape: Shape) -> list[_Figure]:
    figures = [_Figure([contour], fold) for contour in shape.contours if (fold := ribbon(contour))]
    areas = np.array([figure.ribbon.area for figure in figures])
    if len(figures) < 2 or not (shape.even_odd or areas.min() < 0 < areas.max()):
        return figures
    if len(figures) > _MOST_NESTED:
        raise InkError(f"a filled path with holes has more subpaths than the limit of {_MOST_NESTED:,}")
    lows, highs = (np.array([bound(figure.contours[0], axis=0) for figure in figures]) for bound in (np.min, np.max))
    holes: set[int] = set()
    for inner in np.argsort(-abs(areas)):  # the largest first, so that an island in a hole is no hole
        around = (lows < lows[inner]).all(axis=1) & (highs > highs[inner]).all(axis=1)
        contour = figures[inner].contours[0]
        outers = [index for index in np.flatnonzero(around) if _encloses(figures[index].contours[0], contour[0])]
        outer = min(outers, key=lambda index: abs(areas[index]), default=None)
        if outer is not None and outer not in holes and (shape.even_odd or areas[outer] * areas[inner] < 0):
            figures[outer].contours.append(contour)
            holes.add(inner)
    return [figure for index, figure in enumerate(figures) if index not in holes]


def _encloses(contour: np.ndarray, point: np.ndarray) -> bool:
    corners = (contour - point) @ [1, 1j]
    return bool(abs(np.angle(np.roll(corners, -1) * corners.conj()).sum()) > np.pi)


def _has_square_corners(contour: np.ndarray) -> bool:
    """Whether exactly level edges meet exactly upright ones, as they do in type and rules but not in a pen's trace."""
    moves = contour[1:] != contour[:-1]
    if np.count_nonzero(moves[:, 0] != moves[:, 1]) < 3:
        return False
    kinds = moves[moves.any(axis=1)] @ [1, 2]
    return bool(np.count_nonzero(kinds[1:] * kinds[:-1] == 2) >= 2)


def _glyphs(figures: list[list[_Figure]], drafted: list[bool]) -> set[int]:
    """Typed text that was turned into outlines: runs of shapes with square corners, some of which branch."""
    marks = np.flatnonzero(drafted)
    found: set[int] = set()
    for run in np.split(marks, np.flatnonzero(np.diff(marks) > _GLYPH_REACH) + 1):
        branched = sum(not figure.is_ribbon for index in run for figure in figures[index])
        if branched >= max(_FEWEST_GLYPHS, len(run) / 10):
            found.update(range(run[0], run[-1] + 1))
    return found


def _rules(shapes: list[Shape], drafted: list[bool], curves: int) -> set[int]:
    """The upright bars of tables and frames, where there is enough other ink to show that the pen draws none."""
    if curves + drafted.count(False) < _MANY:
        return set()

    def is_upright(contour: np.ndarray) -> bool:
        return bool((contour[1:] == contour[:-1]).any(axis=1).all())

    return {index for index, shape in enumerate(shapes) if drafted[index] and all(map(is_upright, shape.contours))}


def _pen_sized(strokes: list[Piece], shapes: list[Shape], lines: list[Line]) -> list[Piece]:
    """Without the stout shapes that are far wider than the pen of their colour just before and after them."""
    uses = defaultdict(list)
    for line in lines:
        uses[(line.pen.paint or BLACK).rgb].append((line.element, line.pen.width))
    for stroke in filter(_is_slender, strokes):
        uses[stroke.paint.rgb].append((shapes[stroke.shape].element, stroke.width))
    for pens in uses.values():
        pens.sort()

    def fits(stroke: Piece) -> bool:
        pens = uses[stroke.paint.rgb]
        place = bisect(pens, (shapes[stroke.shape].element, 0.0))
        return any(stroke.width <= _WIDEST_DOT * width for _, width in pens[max(place - _NEAR, 0) : place + _NEAR])

    return [stroke for stroke in strokes if _is_slender(stroke) or fits(stroke)]


def _is_slender(stroke: Piece) -> bool:
    return stroke.length >= _SLENDER * stroke.width


def _directed(strokes: list[Piece]) -> list[Piece]:
    """Apps begin an outline where the pen began. If this one did not, strokes are taken to run right or down."""
    moves = np.array([stroke.points[-1] - stroke.points[0] for stroke in strokes]).reshape(-1, 2)
    known = np.array([stroke.directed for stroke in strokes], bool)
    long = np.array(list(map(_is_slender, strokes)), bool)
    if long.sum() >= _MANY:
        along = [moves[known & long & (abs(moves[:, axis]) > 2 * abs(moves[:, 1 - axis])), axis] for axis in (0, 1)]
        usual = [(steps > 0).mean() for steps in along if len(steps) >= _MANY / 2]
        if known[long].mean() < 0.5:  # those that begin at a tip do so by chance
            known[:] = False
        elif len(usual) == 2 and max(usual) < 0.3:  # the outlines begin where the pen ended
            strokes, moves = [stroke.reversed() for stroke in strokes], -moves
        elif len(usual) == 2 and min(usual) < 0.6:
            known[:] = False
    backwards = ~known & (moves @ [1, 2] < 0)  # a falling stroke such as 丿 runs down more than it runs left
    return [stroke.reversed() if turn else stroke for stroke, turn in zip(strokes, backwards, strict=True)]


def _without_repainted(lines: list[Line], shapes: list[Shape]) -> tuple[list[Line], list[Shape]]:
    """A path that is both filled and stroked is one thing: an outline with an edge, or a line round a tint."""
    filled = {contour.tobytes(): shape for shape in shapes for contour in shape.contours} if lines else {}
    kept, tints = [], set()
    for line in lines:
        shape = filled.get(line.points.tobytes())
        if shape and shape.paint == line.pen.paint:
            continue
        kept.append(line)
        if shape:
            tints.add(shape.element)
    return kept, [shape for shape in shapes if shape.element not in tints]
