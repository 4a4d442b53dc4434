"""Xournal and Xournal++ notebooks. Each page is one sample: the pen strokes of all its layers, from the bottom up."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Format, Source, number
from hwr_lightning.formats.xml_tree import Node, parse_xml, root_tag
from hwr_lightning.ink.sample import Sample, check_size

MAX_ERASERS = 1000
_PROBES = 16  # places along a pen stroke that must all be painted over for it to be gone
_ERASER_POINTS = 2000
_NOT_INK = {"text": "typed text boxes", "image": "images", "teximage": "LaTeX formulas"}


def read(source: Source) -> Iterator[Sample]:
    for page_number, page in enumerate(parse_xml(source).all("page"), 1):
        with source.record(f"page {page_number}"):
            if strokes := _pen_strokes(page, source.log.notes):
                yield source.sample(strokes)
            else:
                source.log.notes["pages without pen strokes left out"] += 1


def _pen_strokes(page: Node, notes: Counter[str]) -> list[np.ndarray]:
    strokes: list[np.ndarray] = []
    erasers: list[tuple[Node, int]] = []  # each with the number of pen strokes beneath it
    points = 0
    if any(node.attributes.get("type") in ("pdf", "pixmap") for node in page.all("background")):
        notes["PDF or picture backgrounds left out"] += 1
    for node in (node for layer in page.all("layer") for node in layer.children):
        tool = node.attributes.get("tool", "pen")
        if node.tag != "stroke":
            notes[f"{_NOT_INK.get(node.tag, f'<{node.tag:.20}> elements')} left out"] += 1
        elif tool == "eraser":
            erasers.append((node, len(strokes)))
            notes["eraser strokes left out"] += 1
        elif tool != "pen":
            notes[f"{tool:.20} strokes left out"] += 1
        elif not node.text.strip():
            notes["strokes without points left out"] += 1
        else:
            strokes.append(_points(node))
            check_size(len(strokes), points := points + len(strokes[-1]))
    if not (erasers and strokes):
        return strokes
    hidden = _painted_over(strokes, erasers)
    gone = hidden.all(axis=1)
    notes += Counter({"pen strokes under the whiteout eraser left out": int(gone.sum())})
    notes += Counter({"pen strokes partly under the whiteout eraser read whole": int(hidden[~gone].any(axis=1).sum())})
    return [strokes[index] for index in np.flatnonzero(~gone)]


def _points(stroke: Node) -> np.ndarray:
    words = stroke.text.replace(",", ".").split()  # Xournal has written the locale's decimal comma
    check_size(0, len(words) // 2)
    if len(words) % 2:
        raise InkError(f"the stroke on line {stroke.line} has {len(words)} values, which are not pairs of x and y")
    values = np.array([number(word, f"on line {stroke.line},") for word in words])
    if not (np.abs(values) < 1e100).all():
        raise InkError(f"the stroke on line {stroke.line} has a value that is not a finite position")
    return values.reshape(-1, 2)


def _painted_over(strokes: list[np.ndarray], erasers: list[tuple[Node, int]]) -> np.ndarray:
    """(strokes, probes): where a later eraser covers each stroke. Only whiteout is stored; other erasers delete."""
    from scipy.spatial import KDTree

    if len(erasers) > MAX_ERASERS:
        raise InkError(f"{len(erasers):,} eraser strokes; the limit for one page is {MAX_ERASERS:,}")
    probes = np.stack([_evenly(stroke, _PROBES) for stroke in strokes])
    hidden = np.zeros(probes.shape[:2], dtype=bool)
    for eraser, beneath in erasers:
        if not len(path := _points(eraser)):
            continue
        width = next(iter(eraser.attributes.get("width", "").replace(",", ".").split()), None)
        radius = number(width, f"the eraser's width on line {eraser.line}") / 2
        near = ((probes >= path.min(axis=0) - radius) & (probes <= path.max(axis=0) + radius)).all(axis=2) & ~hidden
        near[beneath:] = False
        if near.any():
            hidden[near] = KDTree(_evenly(path, _ERASER_POINTS)).query(probes[near])[0] <= radius
    return hidden


def _evenly(points: np.ndarray, count: int) -> np.ndarray:
    """`count` points at equal distances along a stroke."""
    travelled = np.concatenate([[0], np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()])
    places = np.linspace(0, travelled[-1], count)
    return np.column_stack([np.interp(places, travelled, values) for values in points.T])


FORMAT = Format("Xournal", lambda source: root_tag(source) == "xournal", read, (".xopp", ".xoj"))
