"""tldraw's documents, from version 2 on, and those of Obsidian's Ink plug-in. Each page is one sample."""

import base64
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.files.xml_tree import Node
from hwr_lightning.formats.json.text import whole_document
from hwr_lightning.formats.notebooks.pages import as_points, layout_of, page_sample, turned
from hwr_lightning.ink.sample import Sample

Record = dict[str, Any]

_NOT_INK = {"highlight": "highlighter strokes", "text": "typed text boxes", "image": "images"}
_CONTAINERS = ("group", "frame", "writing-container", "writing-lines")  # the last two are the plug-in's paper
_MARK = re.compile(
    r'"(tldrawFileFormatVersion|tldrawVersion|pageStates)"\s*:|"typeName"\s*:\s*"(shape|document|page)"'
    r'|"store"\s*:\s*\{\s*"asset:'  # a picture may fill the head of the file
)


def read(source: Source) -> Iterator[Sample]:
    return _samples(source, whole_document(source.text()))


def ink_plugin_data(svg: Node) -> Node | None:
    """The element in which the Ink plug-in keeps the strokes of an SVG file."""
    found = {node.tag: node for metadata in svg.all("metadata") for node in metadata.walk() if node.text}
    return found.get("ink-canvas") or found.get("tldraw")


def read_ink_plugin(source: Source, data: Node) -> Iterator[Sample]:
    source.dialect = "Obsidian Ink"
    try:
        content = whole_document(data.text)
    except InkError as error:
        raise InkError(f"in the {data.tag} element on line {data.line}: {error}") from None
    if data.tag == "tldraw":
        yield from _samples(source, content)
        return
    with layout_of("Obsidian Ink"):
        strokes = [as_points(stroke["points"]) + _origin(stroke.get("offset", {})) for stroke in content["strokes"]]
    with source.record("page 1"):
        yield from page_sample(source, "page 1", strokes)


def _samples(source: Source, content: Any) -> Iterator[Sample]:
    with layout_of("tldraw"):
        records = {record["id"]: record for record in _records(content)}
        children = defaultdict(list)
        for shape in sorted((r for r in records.values() if r["typeName"] == "shape"), key=_index):
            children[shape["parentId"]].append(shape)
        pages = {name: _index(record) for name, record in records.items() if record["typeName"] == "page"}
        pages |= {name: "" for name in children if name not in records}
    for number, page in enumerate(sorted(pages, key=pages.__getitem__), 1):
        with source.record(f"page {number}"):
            with layout_of("tldraw"):
                strokes = _strokes(page, children, source.log.notes)
            yield from page_sample(source, f"page {number}", strokes)


def _records(content: Record) -> list[Record]:
    """Those of a .tldr file, or of a snapshot of the store, which the editor and the plug-in each wrap."""
    for wrapper in ("tldraw", "document"):
        content = content.get(wrapper, content)
    if "pageStates" in content:
        raise InkError("this is a file of tldraw 1; open it in a later version and save it again")
    return content["records"] if "records" in content else list(content.get("store", content).values())


def _index(record: Record) -> str:
    return str(record["index"])


def _origin(record: Record) -> np.ndarray:
    return as_points([(record.get("x", 0), record.get("y", 0))])


def _strokes(parent: str, children: dict[str, list[Record]], notes: Counter[str]) -> list[np.ndarray]:
    """Those of a page or a shape, in its own coordinates and in the order of drawing."""
    strokes = []
    for shape in children.get(parent, ()):
        own = _strokes(shape["id"], children, notes)
        if shape["type"] == "draw":
            props = shape["props"]
            points = np.concatenate([np.empty((0, 2)), *map(_points, props["segments"])])
            own.insert(0, points * [float(props.get("scaleX", 1)), float(props.get("scaleY", 1))])
        elif shape["type"] not in _CONTAINERS:
            notes[f"{_NOT_INK.get(shape['type'], 'shapes')} left out"] += 1
        strokes += [turned(points, float(shape.get("rotation", 0))) + _origin(shape) for points in own]
    return strokes


def _points(segment: Record) -> np.ndarray:
    """A `path` is a first point of 32-bit floats and then steps of 16-bit ones, with or without the pressure."""
    if "path" in segment:
        data, channels = base64.b64decode(segment["path"], validate=True), int(segment.get("dim", 3))
        first, steps = np.frombuffer(data[: 4 * channels], "<f4"), np.frombuffer(data[4 * channels :], "<f2")
        return np.concatenate([first, steps], dtype=float).reshape(-1, channels)[:, :2].cumsum(axis=0)
    if isinstance(segment["points"], str):  # one release stored the points themselves as 16-bit floats
        return np.frombuffer(base64.b64decode(segment["points"], validate=True), "<f2").reshape(-1, 3)[:, :2]
    return as_points([(point["x"], point["y"]) for point in segment["points"]])


def _matches(source: Source) -> bool:
    head = source.text_head
    return head.startswith("{") and _MARK.search(head) is not None and '"strokes"' not in head


TLDRAW = Format("tldraw", _matches, read, (".tldr", ".writing"))
