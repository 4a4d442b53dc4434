"""Excalidraw's drawings. Each is one sample, and its freehand elements are the strokes."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.json.text import whole_document
from hwr_lightning.formats.notebooks.pages import HIGHLIGHTER, as_points, layout_of, page_sample, turned
from hwr_lightning.formats.vector.lines import Line, Paint, Pen, pen_strokes
from hwr_lightning.ink.sample import Sample

_NOT_INK = {"text": "typed text boxes", "image": "images"}
_MARK = re.compile(r'"type"\s*:\s*"(excalidraw(/clipboard)?|freedraw)"')


def read(source: Source) -> Iterator[Sample]:
    content = whole_document(source.text())
    with layout_of("Excalidraw"):
        strokes = pen_strokes(list(_lines(content["elements"], source.log.notes)), None, source.log.notes)
    with source.record("page 1"):
        yield from page_sample(source, "page 1", strokes)


def _lines(elements: list[dict[str, Any]], notes: Counter[str]) -> Iterator[Line]:
    for number, element in enumerate(elements):
        if element.get("isDeleted"):
            continue
        alpha = 0.0 if element.get("strokeColor") == "transparent" else float(element.get("opacity", 100)) / 100
        pen_options = (element.get("customData") or {}).get("strokeOptions") or {}  # of the plug-in for Obsidian
        if element["type"] not in ("freedraw", "draw"):
            notes[f"{_NOT_INK.get(element['type'], 'shapes')} left out"] += 1
        elif pen_options.get("highlighter"):
            notes[HIGHLIGHTER] += 1
        elif not alpha:
            notes["hidden elements left out"] += 1
        elif element["points"]:
            pen = Pen(Paint((0, 0, 0), alpha), float(element.get("strokeWidth", 1)))  # white too is ink
            yield Line(_placed(element), 0, pen, number)


def _placed(element: dict[str, Any]) -> np.ndarray:
    """An element turns about the centre of its box."""
    points = as_points(element["points"])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    origin = as_points([(element["x"], element["y"])])
    return turned(points - centre, float(element.get("angle") or 0)) + centre + origin


def _matches(source: Source) -> bool:
    return source.text_head.startswith("{") and _MARK.search(source.text_head) is not None


EXCALIDRAW = Format("Excalidraw", _matches, read, (".excalidraw",))
