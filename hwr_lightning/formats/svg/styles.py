"""The few CSS properties that decide whether an SVG element is a pen stroke, and where it lies."""

import re
from collections import defaultdict
from functools import lru_cache

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.xml_tree import Node
from hwr_lightning.formats.vector.lines import Paint

# These help to tell ink from ruling and highlighter.
_PEN = ("stroke-width", "stroke-linecap", "stroke-dasharray", "fill-rule")
INHERITED = ("fill", "stroke", "visibility", "fill-opacity", "stroke-opacity", *_PEN)
UNSUPPORTED = ("transform-origin", "transform-box", "rotate", "scale", "translate")
_PROPERTIES = {*INHERITED, *UNSUPPORTED, "display", "opacity", "transform", "clip-path", "mask"}
_SIMPLE_SELECTOR = re.compile(r"\*|[.#]?[\w-]+")
MAX_CSS = 1 << 20  # characters in all style sheets, and in one style or class attribute

Style = dict[str, str]


class StyleSheet:
    """The rules of a drawing's `style` elements. A selector is `*`, or one tag, class or id."""

    def __init__(self, root: Node) -> None:
        self.rules: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)  # selector: property: (order, value)
        order = size = 0
        for node in root.walk("style"):
            text = re.sub(r"url\([^()]*+\)", "url()", node.text)  # an embedded font is long
            _check_length(size := size + len(text))
            text = re.sub(r"/\*.*?(\*/|\Z)|@(import|charset)[^;]*;?", "", text, flags=re.DOTALL)
            for rule in text.split("}"):
                selectors, _, body = rule.partition("{")
                style = _declarations(body.rpartition("{")[2])
                order += 1
                for selector in map(str.strip, selectors.split(",") if style else ()):
                    if not _SIMPLE_SELECTOR.fullmatch(selector) and style.keys() - set(_PEN):
                        raise InkError(
                            f"the CSS selector {selector!r:.40} in the style on line {node.line} is not supported; "
                            "save the drawing with presentation attributes"
                        )
                    self.rules[selector].update({name: (order, value) for name, value in style.items()})

    def style(self, node: Node, parent: Style) -> Style:
        """The element's properties, with those that it inherits."""
        own = {name: value.strip() for name, value in node.attributes.items() if name in _PROPERTIES}
        by_specificity = ["*"], [node.tag], [f".{name}" for name in classes(node)], [f"#{node.attributes.get('id')}"]
        for selectors in by_specificity if self.rules else ():
            found = [(*rule, name) for selector in selectors for name, rule in self.rules.get(selector, {}).items()]
            own |= {name: value for _, value, name in sorted(found)}
        own |= _declarations(node.attributes.get("style", ""))
        inherited = {name: parent[name] for name in INHERITED if name in parent}
        return inherited | {name: value for name, value in own.items() if value != "inherit"}


def classes(node: Node) -> list[str]:
    _check_length(len(names := node.attributes.get("class", "")))
    return names.split()


def opacity(style: Style, name: str = "opacity") -> float:
    text = style.get(name, "1")
    try:
        return max(0.0, min(1.0, float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)))
    except ValueError:
        return 1.0


def paint(style: Style, name: str) -> Paint | None:
    """That of the fill or of the stroke, or None if the drawing does not say."""
    alpha = opacity(style, f"{name}-opacity")
    if name not in style and alpha:
        return None
    colour = _colour(style.get(name, "none").lower())
    return Paint(colour.rgb, colour.alpha * alpha)


@lru_cache(256)
def _colour(text: str) -> Paint:
    """Black, if it is a gradient, a variable or the like."""
    import svgelements  # slow to import, and most ink is not SVG

    if text in ("none", "transparent"):
        return Paint((0, 0, 0), 0.0)
    try:
        colour = svgelements.Color(text[:100])
        return Paint((colour.red, colour.green, colour.blue), float(colour.opacity))
    except (ValueError, TypeError, ArithmeticError):
        return Paint((0, 0, 0), 1.0)


def _check_length(characters: int) -> None:
    if characters > MAX_CSS:
        raise InkError(f"the styles are longer than the limit of {MAX_CSS >> 20} MiB")


def _declarations(text: str) -> Style:
    _check_length(len(text))
    pairs = (declaration.partition(":") for declaration in text.split(";"))
    style = {name.strip().lower(): value.replace("!important", "").strip() for name, _, value in pairs}
    return {name: value for name, value in style.items() if name in _PROPERTIES}
