"""W3C InkML. The innermost groups with a "truth" annotation are the samples; without any, the document is one."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import BinaryIO
from xml.sax.saxutils import escape

from hwr_lightning.errors import InkError
from hwr_lightning.formats.inkml_traces import Channels, Contexts, decode
from hwr_lightning.formats.json_ink import point_lists
from hwr_lightning.formats.source import Format, Source
from hwr_lightning.formats.xml_tree import MAX_DEPTH, Node, has_element, parse_xml
from hwr_lightning.ink.sample import MAX_STROKES, Sample, check_size

_GROUPS = ("traceGroup", "traceView")
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_HEADER = """<?xml version="1.0" encoding="UTF-8"?>
<ink xmlns="http://www.w3.org/2003/InkML">
<traceFormat><channel name="X" type="decimal"/><channel name="Y" type="decimal"/></traceFormat>
<definitions><context xml:id="timed"><traceFormat>
<channel name="X" type="decimal"/><channel name="Y" type="decimal"/><channel name="T" type="decimal"/>
</traceFormat></context></definitions>
"""


def read(source: Source) -> Iterator[Sample]:
    documents = list(parse_xml(source).walk("ink"))
    if not documents:
        source.log.ignored_files.append(source.entry.name)
    for ink in documents:
        document = _Document(ink)
        outermost = (source.options.level or "").lower() == "line"
        for group, writer in _labelled(ink, None, outermost) or [(ink, _annotation(ink, "writer"))]:
            with source.record(f"line {group.line}"):
                sample = source.sample(document.strokes(group), _annotation(group, "truth"), writer)
                if outermost:
                    sample.lengths = document.lengths(group, sample)
                yield sample
        hovering = sum(map(_hovers, ink.walk("trace")))
        source.log.notes += Counter({"pen-up traces left out": hovering})
        source.log.notes += Counter({"strokes that belong to no sample left out": len(document.unused)})


def _hovers(trace: Node) -> bool:
    return trace.attributes.get("type") == "penUp"


def _annotation(node: Node, kind: str) -> str | None:
    return next((child.text for child in node.all("annotation") if child.attributes.get("type") == kind), None)


def _labelled(node: Node, writer: str | None, outermost: bool) -> list[tuple[Node, str | None]]:
    """(group, writer) of the innermost or the outermost groups with a truth."""
    writer = _annotation(node, "writer") or writer
    own = [(node, writer)] if _annotation(node, "truth") is not None else []
    if own and outermost:
        return own
    return [
        found for child in node.children if child.tag in _GROUPS for found in _labelled(child, writer, outermost)
    ] or own


class _Document:
    def __init__(self, ink: Node) -> None:
        self.contexts = Contexts(ink)
        self.channels: dict[Node, Channels | InkError] = {}
        # Some writers define their one format and never refer to it.
        formats = list(ink.walk("traceFormat"))
        implied = len(formats) == 1 and not any("contextRef" in node.attributes for node in ink.walk())
        self._assign(ink, self._resolve(formats[0], Channels()) if implied else Channels())
        self.unused = {trace for trace in ink.walk("trace") if not _hovers(trace)}

    def _resolve(self, node: Node, inherited: Channels | InkError) -> Channels | InkError:
        """A fault is kept until a sample needs the trace."""
        try:
            return self.contexts.channels(node, inherited)  # type: ignore[arg-type]
        except InkError as error:
            return error

    def _assign(self, parent: Node, current: Channels | InkError) -> None:
        for node in parent.children:
            if node.tag == "trace":
                self.channels[node] = self._resolve(node, current)
            elif node.tag in ("context", "traceFormat", "inkSource") and parent.tag != "definitions":
                current = self._resolve(node, current)
            elif node.tag in (*_GROUPS, "definitions"):
                self._assign(node, self._resolve(node, current))

    def strokes(self, group: Node) -> list[list[list[float]]]:
        """The pen-down traces in a group, and those that its views point at."""
        traces: list[tuple[Node, Node | None]] = []
        pending: list[tuple[Node, Node | None, int]] = [(group, None, 0)]
        for _ in range(10 * MAX_STROKES):  # views of views can multiply without end
            if not pending:
                break
            node, view, depth = pending.pop()
            if depth > MAX_DEPTH:
                raise InkError(f"the traceView on line {node.line} leads in a circle")
            if node.tag == "trace":
                traces += [] if _hovers(node) else [(node, view)]
            elif view is not None and {"from", "to"} & view.attributes.keys():
                raise InkError(
                    f"the traceView on line {view.line} cuts a group with from or to, which is not supported"
                )
            elif reference := node.attributes.get("traceDataRef") or node.attributes.get("traceRef"):
                pending.append((self.contexts.find(reference), node, depth + 1))
            else:
                inner = [child for child in node.children if child.tag in ("trace", *_GROUPS)]
                pending += [(child, None, depth + 1) for child in reversed(inner)]
        check_size(len(traces) + (MAX_STROKES if pending else 0) + len(pending), 0)
        if group.tag == "ink":  # views only regroup what the document holds already
            traces = list({trace: (trace, None) for trace, _ in traces}.values())
        self.unused.difference_update(trace for trace, _ in traces)
        strokes, points = [], 0
        for trace, view in traces:
            strokes.append(self._points(trace, view))
            check_size(0, points := points + len(strokes[-1]))
        return strokes

    def lengths(self, line: Node, sample: Sample) -> list[int] | None:
        """The strokes in each character of a line, if its inner groups spell it and cover it in order."""
        inner = [group for group, _ in _labelled(line, None, outermost=False)]
        spelling = [(_annotation(group, "truth") or "").strip() for group in inner]
        if spelling != list(sample.label or ""):
            return None
        characters = [self.strokes(group) for group in inner]
        in_order = [len(stroke) for strokes in characters for stroke in strokes] == list(map(len, sample.strokes))
        return list(map(len, characters)) if in_order and all(characters) else None

    def _points(self, trace: Node, view: Node | None) -> list[list[float]]:
        channels = self.channels.get(trace, Channels())
        if isinstance(channels, InkError):
            raise channels
        points = decode(trace, channels)
        if view is None:
            return points
        first, last = view.attributes.get("from", "1"), view.attributes.get("to", str(len(points)))
        if not re.fullmatch(r"[1-9]\d{0,8} \d{1,9}", f"{first} {last}") or int(last) > len(points):
            raise InkError(f"the traceView on line {view.line} does not fit the {len(points)} points of its trace")
        return points[int(first) - 1 : int(last)]


def write(samples: Iterable[Sample], file: BinaryIO, losses: Counter[str]) -> None:
    file.write(_HEADER.encode())
    for sample in samples:
        if _NOT_XML.search(f"{sample.label}{sample.writer}"):
            raise InkError(f"{sample.origin}: its label or writer has a character that XML cannot hold")
        lines = ["<traceGroup>", f'<annotation type="truth">{escape(sample.label or "")}</annotation>']
        if sample.writer is not None:
            lines.append(f'<annotation type="writer">{escape(sample.writer)}</annotation>')
        width, opening = (2, "<trace>") if sample.times is None else (3, '<trace contextRef="#timed">')
        for stroke in point_lists(sample):
            lines.append(opening + ",".join(" ".join(map(str, [*point, "?"][:width])) for point in stroke) + "</trace>")
        file.write("\n".join([*lines, "</traceGroup>\n"]).encode())
    file.write(b"</ink>\n")


def _matches(source: Source) -> bool:
    # A wrapper may hold a long picture before its ink, but it declares the namespace first.
    return has_element(source, "ink") or (source.text_head.startswith("<") and "/2003/InkML" in source.text_head)


FORMAT = Format("InkML", _matches, read, (".inkml",))
