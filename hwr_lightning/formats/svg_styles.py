"""The few CSS properties that decide whether an SVG element is a pen stroke, and where it lies."""

import re
from collections import defaultdict

from hwr_lightning.errors import InkError
from hwr_lightning.formats.xml_tree import Node

INHERITED = ("fill", "stroke", "visibility", "fill-opacity", "stroke-opacity")
UNSUPPORTED = ("transform-origin", "transform-box", "rotate", "scale", "translate")
_PROPERTIES = {*INHERITED, *UNSUPPORTED, "display", "opacity", "transform", "clip-path", "mask"}
_SIMPLE_SELECTOR = re.compile(r"\*|[.#]?[\w-]+")

Style = dict[str, str]


class StyleSheet:
    """The rules of a drawing's `style` elements. A selector is `*`, or one tag, class or id."""

    def __init__(self, root: Node) -> None:
        self.rules: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)  # selector: property: (order, value)
        order = 0
        for node in root.walk("style"):
            text = re.sub(r"/\*.*?(\*/|\Z)|@(import|charset)[^;]*;?", "", node.text, flags=re.DOTALL)
            for rule in text.split("}"):
                selectors, _, body = rule.partition("{")
                style = _declarations(body.rpartition("{")[2])
                order += 1
                for selector in map(str.strip, selectors.split(",") if style else ()):
                    if not _SIMPLE_SELECTOR.fullmatch(selector):
                        raise InkError(
                            f"the CSS selector {selector!r:.40} in the style on line {node.line} is not supported; "
                            "save the drawing with presentation attributes"
                        )
                    self.rules[selector].update({name: (order, value) for name, value in style.items()})

    def style(self, node: Node, parent: Style) -> Style:
        """The element's properties, with those that it inherits."""
        own = {name: value.strip() for name, value in node.attributes.items() if name in _PROPERTIES}
        classes = [f".{name}" for name in node.attributes.get("class", "").split()]
        for selectors in (["*"], [node.tag], classes, [f"#{node.attributes.get('id')}"]):  # by rising specificity
            found = [(*rule, name) for selector in selectors for name, rule in self.rules.get(selector, {}).items()]
            own |= {name: value for _, value, name in sorted(found)}
        own |= _declarations(node.attributes.get("style", ""))
        inherited = {name: parent[name] for name in INHERITED if name in parent}
        return inherited | {name: value for name, value in own.items() if value != "inherit"}


def is_zero(opacity: str | None) -> bool:
    return re.fullmatch(r"0*\.?0+%?", opacity or "") is not None


def paints(style: Style, name: str) -> bool | None:
    """Whether the fill or the stroke shows, or None if the drawing does not say."""
    if is_zero(style.get(f"{name}-opacity")):
        return False
    return style[name].lower() not in ("none", "transparent") if name in style else None


def _declarations(text: str) -> Style:
    pairs = (declaration.partition(":") for declaration in text.split(";"))
    style = {name.strip().lower(): value.replace("!important", "").strip() for name, _, value in pairs}
    return {name: value for name, value in style.items() if name in _PROPERTIES}
