"""XML as a light tree with line numbers and no namespaces. Entities are refused and nothing else is opened."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from hwr_lightning.errors import InkError
from hwr_lightning.formats.source import Source

MAX_DEPTH = 100
_PROLOG = r"\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>"
_ROOT = re.compile(rf"(?:{_PROLOG})*+<(?:[\w.-]+:)?([\w.-]+)", re.DOTALL)


@dataclass(slots=True, eq=False)
class Node:
    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Node"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces)

    def all(self, tag: str) -> list["Node"]:
        """The children with this tag."""
        return [child for child in self.children if child.tag == tag]

    def walk(self, tag: str | None = None) -> Iterator["Node"]:
        """This node and all below it, in document order; only those with `tag` if it is given."""
        pending = [self]
        while pending:
            node = pending.pop()
            if tag is None or node.tag == tag:
                yield node
            pending += reversed(node.children)


class _Builder:
    def __init__(self, first_line: int) -> None:
        self.first_line = first_line
        self.stack = [Node("", {}, 0)]
        self.parser = DefusedXMLParser(target=self)

    @property
    def line(self) -> int:
        return self.parser.parser.CurrentLineNumber + self.first_line - 1

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if len(self.stack) > MAX_DEPTH:
            raise InkError(f"line {self.line}: elements are nested deeper than the limit of {MAX_DEPTH}")
        node = Node(_local(tag), {_local(name): value for name, value in attributes.items()}, self.line)
        self.stack[-1].children.append(node)
        self.stack.append(node)

    def data(self, text: str) -> None:
        self.stack[-1].pieces.append(text)

    def end(self, tag: str) -> None:
        self.stack.pop()


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def root_tag(source: Source) -> str | None:
    """The name of the root element, if the file begins as XML does."""
    match = _ROOT.match(source.text_head)
    return match[1] if match else None


def has_element(source: Source, tags: str) -> bool:
    """Whether the file is XML whose beginning opens one of the tags that the pattern `tags` matches."""
    return source.text_head.startswith("<") and re.search(rf"<(\w+:)?({tags})[\s>/]", source.text_head) is not None


def parse_xml(source: Source) -> Node:
    """The root element."""
    text = source.text()
    body = text.lstrip()
    builder = _Builder(text.count("\n", 0, len(text) - len(body)) + 1)
    try:
        builder.parser.feed(body)
        builder.parser.close()
    except ParseError as error:
        line = error.position[0] + builder.first_line - 1
        raise InkError(f"line {line}: damaged XML: {ErrorString(error.code)}") from None
    except DefusedXmlException:
        raise InkError(f"line {builder.line}: XML entities are not allowed") from None
    return builder.stack[0].children[0]
