"""Rnote's files, from version 0.5 on. The canvas is cut into the pages that the app shows on it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.json.text import whole_document
from hwr_lightning.formats.notebooks.pages import HIGHLIGHTER, check_page_size, layout_of, page_sample
from hwr_lightning.formats.vector.curves import as_array, cubic, quadratic
from hwr_lightning.ink.sample import Sample

_NOT_INK = {"textstroke": "typed text boxes", "vectorimage": "images", "bitmapimage": "images", "shapestroke": "shapes"}
_RUN_GAP = 5.0  # middling strokes; after a longer move of the pen, the writing may be on another page


def read(source: Source) -> Iterator[Sample]:
    content = whole_document(source.text())
    with layout_of("Rnote"):
        data = content["data"]
        store = data.get("engine_snapshot") or data["store_snapshot"]
        canvas = store.get("document") or data.get("document") or data.get("sheet") or {}
        size = canvas.get("config", canvas).get("format", {})
        strokes = _pen_strokes(store, source.log.notes)
        pages = _pages(strokes, np.array([float(size.get(side) or "inf") for side in ("width", "height")]))
    for number, page in enumerate(pages, 1):
        with source.record(f"page {number}"):
            yield from page_sample(source, f"page {number}", page)


def _pen_strokes(store: dict[str, Any], notes: Counter[str]) -> list[np.ndarray]:
    """In the order of writing. The lists are parallel, and a free slot holds null."""
    trashed = {slot for slot, item in enumerate(store.get("trash_components", ())) if _is_trashed(item["value"])}
    timed = []
    for slot, item in enumerate(store["stroke_components"]):
        if item["value"] is None or slot in trashed:
            continue
        ((kind, stroke),) = item["value"].items()
        chrono = store["chrono_components"][slot]["value"]
        if kind != "brushstroke":
            notes[f"{_NOT_INK.get(kind, 'other objects')} left out"] += 1
        elif chrono.get("layer") in ("highlighter", "Highlighter"):
            notes[HIGHLIGHTER] += 1
        elif points := _points(stroke["path"]):
            timed.append((float(chrono["t"]), as_array(points)))
    return [points for _, points in sorted(timed, key=lambda pair: pair[0])]


def _is_trashed(component: dict[str, Any] | None) -> bool:
    return bool(component and component["trashed"])


def _points(path: Any) -> list[complex]:
    """Before 0.5.9, a path is a plain list of segments, each with its own start, or of dots."""
    points = [_position(path["start"]["pos"])] if path and isinstance(path, dict) else []
    for item in path["segments"] if points else path:
        (segment,) = item.values()
        end = _position((segment.get("end") or segment["element"])["pos"])
        if not points and "start" in segment:
            points.append(_position(segment["start"]["pos"]))
        if "cp" in segment:
            points += quadratic(points[-1], _position(segment["cp"]), end)
        elif "cp1" in segment:
            points += cubic(points[-1], _position(segment["cp1"]), _position(segment["cp2"]), end)
        else:
            points.append(end)
    check_page_size(0, len(points))
    return points


def _position(pair: list[float]) -> complex:
    x, y = pair
    return complex(float(x), float(y))


def _pages(strokes: list[np.ndarray], size: np.ndarray) -> list[list[np.ndarray]]:
    """The pages that have ink, row by row. Writing that runs over a page's edge stays together."""
    if not strokes:
        return []
    lows, highs = (np.array([bound(stroke, axis=0) for stroke in strokes]) for bound in (np.min, np.max))
    centres, middling = (lows + highs) / 2, np.median((highs - lows).max(axis=1))
    jumps = np.abs(np.diff(centres, axis=0)).max(axis=1) > _RUN_GAP * middling
    pages: dict[tuple[float, float], list[np.ndarray]] = defaultdict(list)
    for run in np.split(np.arange(len(strokes)), np.flatnonzero(jumps) + 1):
        column, row = np.floor(np.median(centres[run], axis=0) / size)
        pages[row, column] += [strokes[index] for index in run]
    return [pages[place] for place in sorted(pages)]


def _matches(source: Source) -> bool:
    head = source.text_head
    return head.startswith("{") and re.search(r'"(engine_snapshot|store_snapshot)"\s*:', head) is not None


RNOTE = Format("Rnote", _matches, read, (".rnote",))
