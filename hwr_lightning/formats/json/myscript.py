"""The ink of MyScript's iink: the editor's list of symbols, and requests to its service."""

from collections import Counter
from typing import Any

from hwr_lightning.errors import InkError
from hwr_lightning.formats.json.captures import ERASERS

_PER_POINT = ("x", "y", "t", "p")


def is_symbol_list(document: Any) -> bool:
    """Whether it is what the editor exports: a list of symbols, whose strokes have `pointers`."""
    return isinstance(document, list) and any(isinstance(item, dict) and "pointers" in item for item in document)


def is_myscript(record: Any) -> bool:
    if not isinstance(record, dict):
        return False
    strokes = record.get("strokes")
    return "strokeGroups" in record or (isinstance(strokes, list) and any(map(_is_stroke, strokes)))


def as_native(record: dict[str, Any], notes: Counter[str]) -> dict[str, Any]:
    """The record with plain `strokes` and `pressures` in place of MyScript's."""
    try:
        groups = record.get("strokeGroups", [record])
        symbols = [symbol for group in groups for symbol in group["strokes"]]
        strokes = [symbol for symbol in symbols if _is_stroke(symbol) or symbol.get("type", "stroke") == "stroke"]
        drawn = [stroke for stroke in strokes if str(stroke.get("pointerType")).upper() != "ERASER"]
        channels = list(map(_channels, drawn))
        points = [list(zip(x, y, *([t] if len(t) == len(x) else []), strict=True)) for x, y, t, _ in channels]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise InkError(
            'a MyScript stroke has "pointers" with x and y, or the lists "x" and "y" of one length'
        ) from None
    notes += Counter(
        {"shapes and typed text left out": len(symbols) - len(strokes), ERASERS: len(strokes) - len(drawn)}
    )
    rest = {key: value for key, value in record.items() if key != "strokeGroups"}
    has_pressures = all(len(p) == len(x) for x, _, _, p in channels)
    return rest | {"strokes": points} | ({"pressures": [p for *_, p in channels]} if has_pressures else {})


def _is_stroke(symbol: Any) -> bool:
    return isinstance(symbol, dict) and ("pointers" in symbol or isinstance(symbol.get("x"), list))


def _channels(stroke: dict[str, Any]) -> list[list[Any]]:
    """x, y, the times and the pressures. The last two may be incomplete."""
    if "pointers" in stroke:
        points = stroke["pointers"]
        return [[point[key] for point in points if key in "xy" or point.get(key) is not None] for key in _PER_POINT]
    return [stroke[key] if key in "xy" else stroke.get(key) or [] for key in _PER_POINT]
