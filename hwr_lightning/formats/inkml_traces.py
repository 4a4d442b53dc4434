"""The points of an InkML trace: its channels, found through contexts, and its difference coding."""

import re
from typing import NamedTuple

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import number
from hwr_lightning.formats.xml_tree import MAX_DEPTH, Node
from hwr_lightning.ink.sample import check_size

_VALUE = re.compile(
    r"""\s*+([!'"]?)\s*+([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?|-?#[0-9A-Fa-f]{1,16}|[TF*?])|\s*+(\S)"""
)
_MILLIMETRES = {"1/in": 25.4, "1/cm": 10.0, "1/m": 1000.0}


class Channels(NamedTuple):
    """How many values a point has at least and at most, and the (position, factor) of X, Y and perhaps T."""

    least: int = 2
    most: int = 1000  # files that declare no format often add a time all the same
    wanted: tuple[tuple[int, float], ...] = ((0, 1.0), (1, 1.0))


class Contexts:
    """Finds elements by id, and the channels that a context stands for."""

    def __init__(self, ink: Node) -> None:
        self.by_id = {node.attributes["id"]: node for node in ink.walk() if "id" in node.attributes}
        self._source_of = {form: source for source in ink.walk("inkSource") for form in source.all("traceFormat")}

    def find(self, reference: str) -> Node:
        if (node := self.by_id.get(reference.removeprefix("#"))) is None:
            raise InkError(f"nothing in this file has the id {reference!r:.60}")
        return node

    def channels(self, node: Node, inherited: Channels, depth: int = 0) -> Channels:
        """Those that a traceFormat, inkSource or context gives, or that any element's contextRef does."""
        if depth > MAX_DEPTH:
            raise InkError("contexts refer to each other in a circle")
        if node.tag == "traceFormat":
            return _parse_format(node, self._source_of.get(node))
        for tag in ("traceFormat", "inkSource", "context"):
            reference = node.attributes.get(f"{tag}Ref", "")
            if node.tag in ("context", "inkSource") and node.all(tag):
                return self.channels(node.all(tag)[0], inherited, depth + 1)
            if reference and not reference.startswith("#Default"):
                return self.channels(self.find(reference), inherited, depth + 1)
        return inherited


def _parse_format(form: Node, source: Node | None) -> Channels:
    regular = form.all("channel")
    names = [channel.attributes.get("name", "").upper() for channel in regular]
    if not {"X", "Y"} <= set(names):
        raise InkError(f"the traceFormat on line {form.line} lacks X or Y")
    sizes = {}
    for node in source.walk("channelProperty") if source else ():
        name = node.attributes.get("channel", "")
        if name in ("X", "Y") and node.attributes.get("name") == "resolution":
            resolution = number(node.attributes.get("value"), f"the resolution on line {node.line}")
            if resolution > 0:
                sizes[name] = _MILLIMETRES.get(node.attributes.get("units", ""), 1.0) / resolution
    factors = sizes if len(sizes) == 2 else {}
    wanted = []
    for name in (name for name in "XYT" if name in names):
        sign = -1 if regular[names.index(name)].attributes.get("orientation") == "-ve" else 1
        wanted.append((names.index(name), sign * factors.get(name, 1.0)))
    return Channels(len(regular), len(list(form.walk("channel"))), tuple(wanted))


def decode(trace: Node, channels: Channels) -> list[list[float]]:
    """Points [x, y] or [x, y, time]. A channel's mode (!, ' or ") lasts until the next mark."""
    check_size(0, trace.text.count(","))
    count = len(channels.wanted)
    modes, values, speeds, steps = ["!"] * count, [0.0] * count, [0.0] * count, [0.0] * count
    points = []
    for index, text in enumerate(filter(None, map(str.strip, trace.text.split(","))), 1):
        tokens = _VALUE.findall(text)
        if not channels.least <= len(tokens) <= channels.most or any(stray for _, _, stray in tokens):
            raise InkError(f"trace on line {trace.line}, point {index}: {text!r:.40} is not {channels.least} values")
        point = []
        for slot, (position, factor) in enumerate(channels.wanted):
            mark, token, _ = tokens[position]
            modes[slot] = mark or modes[slot]
            if token in "?TF":
                point.append(float("nan"))
                continue
            if token != "*":  # which repeats the last value or difference
                steps[slot] = float(int(token.replace("#", ""), 16) if "#" in token else token)
            speeds[slot] = {"!": steps[slot] - values[slot], "'": steps[slot], '"': speeds[slot] + steps[slot]}[
                modes[slot]
            ]
            values[slot] = steps[slot] if modes[slot] == "!" else values[slot] + speeds[slot]
            point.append(values[slot] * factor)
        points.append(point)
    return points
