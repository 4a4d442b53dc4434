"""reMarkable's pages of version 6, through rmscene. A notebook is a folder of them, beside a file that lists them."""

import io
import json
import logging
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.containers import Entry
from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.notebooks.pages import HIGHLIGHTER, as_points, layout_of, page_sample
from hwr_lightning.formats.vector.lines import BLACK, Line, Paint, Pen, pen_strokes
from hwr_lightning.ink.sample import Sample

_MARK = b"reMarkable .lines file, version="
_ERASER = "eraser strokes left out"
_NOT_INK = {
    "HIGHLIGHTER_1": HIGHLIGHTER,
    "HIGHLIGHTER_2": HIGHLIGHTER,
    "SHADER": "shader strokes left out",
    "ERASER": _ERASER,
    "ERASER_AREA": _ERASER,
}
_WHITE = Paint((255, 255, 255), 1.0)
_PARAGRAPH = 70  # the height of a line of typed text; the file does not store where the app set it
_INK_BLOCKS = (1, 2, 4, 5)  # the tree, its nodes, its groups and its lines


def read(source: Source) -> Iterator[Sample]:
    """A page that was not named outright stands for its whole notebook, if the list of the pages is at hand."""
    if source.entry.name in source.log.read_ahead:
        return
    entries = None if source.entry.named else _notebook(source)
    for number, entry in enumerate([source.entry] if entries is None else entries, 1):
        page = Source(entry or source.entry, source.options, source.log)
        with page.record(f"page {number}"):
            strokes = _strokes(entry.content(), source.log.notes) if entry else []
            yield from page_sample(page, f"page {number}", strokes)


def _notebook(source: Source) -> list[Entry | None] | None:
    """The pages in order, without the deleted ones. A blank page has no file."""
    folder, around = source.entry.folder, source.entry.folder.above("")[1:2]
    listing = around[0].get(f"{source.entry.path.parent.name}.content") if around else None
    if listing is None:
        return None
    files = {name: entry for name in folder.names() if name.endswith(".rm") and (entry := folder.get(name))}
    source.log.read_ahead.update(entry.name for entry in files.values())
    with layout_of("reMarkable"):
        pages = [files.pop(f"{name}.rm", None) for name in _page_names(json.loads(listing.content()))]
    source.log.notes += Counter({"pages that their notebook no longer lists left out": len(files)})
    return pages


def _page_names(listing: dict[str, Any]) -> list[str]:
    if "cPages" not in listing:
        return listing["pages"]
    kept = [page for page in listing["cPages"]["pages"] if not (page.get("deleted") or {}).get("value")]
    return [page["id"] for page in sorted(kept, key=lambda page: page.get("idx", {}).get("value", ""))]


def _strokes(data: bytes, notes: Counter[str]) -> list[np.ndarray]:
    if (version := data[len(_MARK) : len(_MARK) + 1]) != b"6":
        raise InkError(f"we read reMarkable's version 6, not {version.decode('latin-1')!r}; export the notebook as PDF")
    try:
        import rmscene
    except ImportError:
        raise InkError("reading reMarkable's files needs another package: pip install rmscene") from None
    logging.getLogger("rmscene").setLevel(logging.CRITICAL)  # it warns of every field that is newer than itself
    try:
        blocks, tree = list(rmscene.read_blocks(io.BytesIO(data))), rmscene.SceneTree()
        for block in blocks:
            if isinstance(block, rmscene.UnreadableBlock) and block.get_block_type() in _INK_BLOCKS:
                raise ValueError(f"offset {block.info.offset}: {block.error}")
        rmscene.build_tree(tree, blocks)
        notes += Counter({"typed text boxes left out": int(tree.root_text is not None)})
        lines = list(_lines(tree.root, np.zeros(2), _anchors(tree.root_text), notes))
    except Exception as error:  # rmscene has no error of its own for damage
        cause = str(error) or "it ends too soon"
        raise InkError(f"damaged, or from a version of reMarkable that rmscene cannot read: {cause:.100}") from None
    with np.errstate(all="ignore"):
        return pen_strokes(lines, _WHITE, notes)


def _anchors(text: Any) -> dict[Any, float]:
    """The height of each typed character on the page. Ink that was written among typed text is placed from one."""
    from rmscene.text import TextDocument

    heights = {}
    for number, paragraph in enumerate(TextDocument.from_scene_item(text).contents if text else ()):
        for character in (paragraph.start_id, *(name for part in paragraph.contents for name in part.i)):
            heights[character] = text.pos_y + number * _PARAGRAPH
    return heights


def _lines(group: Any, origin: np.ndarray, anchors: dict[Any, float], notes: Counter[str]) -> Iterator[Line]:
    from rmscene import scene_items

    if not group.visible.value:
        notes["hidden layers left out"] += 1
        return
    if group.anchor_id:
        top = min(anchors.values(), default=0.0)
        origin = origin + np.array([group.anchor_origin_x.value, anchors.get(group.anchor_id.value, top)])
    for item in group.children.values():  # a deleted item is None
        if isinstance(item, scene_items.Group):
            yield from _lines(item, origin, anchors, notes)
        elif isinstance(item, scene_items.Line) and item.tool.name in _NOT_INK:
            notes[_NOT_INK[item.tool.name]] += 1
        elif isinstance(item, scene_items.Line) and item.points:
            width = float(np.median([point.width for point in item.points])) / 4  # stored in quarters of a pixel
            pen = Pen(_WHITE if item.color.name == "WHITE" else BLACK, width)
            yield Line(as_points([(point.x, point.y) for point in item.points]) + origin, 0, pen, 0)


REMARKABLE = Format("reMarkable", lambda source: source.head.startswith(_MARK), read, (".rm",))
