"""Ink that lies over a page as annotations, where apps keep it editable."""

from typing import Any

import numpy as np
import pikepdf

from hwr_lightning.formats.pdf.content import HIDDEN, Painting, corners
from hwr_lightning.formats.pdf.state import State, matrix_of
from hwr_lightning.formats.vector.lines import Line

_NOT_SHOWN = 2 | 32  # the flags Hidden and NoView
_NOT_MARKS = ("/Link", "/Popup", "/Widget")


def paint_annotations(page: pikepdf.Object, state: State, painting: Painting) -> None:
    """An ink annotation gives its own strokes. One that lists none, and a stamp, give those of their appearance."""
    for annotation in page.get("/Annots") or ():
        if not isinstance(annotation, pikepdf.Dictionary) or (kind := annotation.get("/Subtype")) in _NOT_MARKS:
            continue
        appearance = _appearance(annotation)
        if int(annotation.get("/F", 0)) & _NOT_SHOWN or painting.hides(annotation.get("/OC")):
            painting.notes[HIDDEN] += 1
        elif annotation.get("/IT") == "/InkHighlight":
            painting.notes["highlighter strokes left out"] += 1
        elif kind == "/Ink" and any(map(len, annotation.get("/InkList", ()))):
            _paint_ink_list(annotation["/InkList"], _pen_state(annotation, appearance, state), painting)
        elif kind in ("/Ink", "/Stamp") and appearance is not None:
            fitted = state.transformed(_fit(appearance, annotation["/Rect"]))
            painting.run_form(appearance, None, fitted._replace(group_alpha=float(annotation.get("/CA", 1))))
        else:
            painting.notes["annotations that are not ink left out"] += 1


def _appearance(annotation: Any) -> Any:
    normal = annotation.get("/AP", {}).get("/N")
    return normal if isinstance(normal, pikepdf.Stream) else None


def _pen_state(annotation: Any, appearance: Any, state: State) -> State:
    """Some apps say only in the appearance that the pen is a highlighter."""
    width = annotation.get("/BS", {}).get("/W", annotation.get("/Border", (0, 0, 1))[2])
    state = state._replace(stroking=state.stroking.coloured(list(annotation.get("/C") or [0])))
    drawn_with = appearance.get("/Resources", {}).get("/ExtGState", {}).values() if appearance is not None else ()
    states = [state.with_parameters(parameters) for parameters in (annotation, *drawn_with)]
    return min(states, key=lambda state: state.stroke.alpha)._replace(width=float(width), round_cap=True)


def _paint_ink_list(ink_list: Any, state: State, painting: Painting) -> None:
    painting.elements += 1
    for values in filter(len, ink_list):
        painting.count(len(values))
        points = state.placed(np.array([float(value) for value in values]).reshape(-1, 2))
        if state.shows(points) and state.stroke.alpha:
            painting.lines.append(Line(points, len(points) - 1, state.pen, painting.elements))
        else:
            painting.notes[HIDDEN] += 1


def _fit(appearance: Any, rectangle: Any) -> pikepdf.Matrix:
    """The matrix that takes an appearance's transformed box to the annotation's rectangle."""
    matrix = matrix_of(appearance.get("/Matrix"))
    box, target = np.array([matrix.transform((x, y)) for x, y in corners(appearance["/BBox"])]), corners(rectangle)
    scale = np.ptp(target, axis=0) / np.maximum(np.ptp(box, axis=0), 1e-9)
    return matrix_of([scale[0], 0, 0, scale[1], *(target.min(axis=0) - scale * box.min(axis=0))])
