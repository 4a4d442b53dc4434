"""JSON objects that hold several records: one keyed by label, a wrapper round a list, and an Input Tools request."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

INK_KEYS = ("medians", "strokes", "drawing")
# Keys that name a part of a file, and so cannot be labels.
_STRUCTURAL = re.compile(
    r"(ink|data|dataset|point|stroke|trace|path|line|sample|record|item|character|coord|coordinate|drawing|annotation"
    r"|result|train|test|val|validation|笔画|笔迹|筆画|筆跡|数据|样本|データ|ストローク)s?|.*(_|[a-z]-?\d).*|\d\d+",
    re.IGNORECASE,
)


class Member(NamedTuple):
    """One record of a JSON value."""

    place: str  # within the value; empty if the value is the record
    record: Any
    label: str | None = None  # the key that it stands under, if keys are labels
    is_request: bool = False


def is_collection(value: Any) -> bool:
    """Whether it is an object that is not itself a sample."""
    return isinstance(value, dict) and not _is_record(value)


def members(value: Any) -> Iterator[Member]:
    """The records in a value. A value of no known kind is its own only record, for the reader to refuse."""
    if not is_collection(value):
        yield Member("", value)
    elif _is_list_of(value.get("requests"), "ink"):
        for number, request in enumerate(value["requests"], 1):
            yield Member(f", request {number}", request, is_request=True)
    elif "ink" in value and ("writing_guide" in value or "pre_context" in value):
        yield Member("", value, is_request=True)
    elif _is_keyed_by_label(value):
        for key, held in value.items():
            yield from _under(key, held, label=key)
    elif keys := [key for key, held in value.items() if _holds_records(held)]:
        for key in keys:
            yield from _under(key, value[key], label=None)
    else:
        yield Member("", value)


def _under(key: str, held: Any, label: str | None) -> Iterator[Member]:
    is_one_sample = not isinstance(held, list) or (_depth(held) == 3 and not _holds_records(held))
    for number, record in enumerate([held] if is_one_sample else held, 1):
        yield Member(f", {key!r:.30}, sample {number}", record, label)


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and any(key in value for key in INK_KEYS)


def _is_list_of(value: Any, key: str) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) and key in item for item in value)


def _holds_records(value: Any) -> bool:
    return _is_record(value) or (isinstance(value, list) and any(map(_is_record, value)))


def _is_keyed_by_label(value: dict[str, Any]) -> bool:
    filled = [held for held in value.values() if held != []]
    if not filled or not all(_holds_records(held) or _depth(held) in (3, 4) for held in filled):
        return False
    if any(map(_STRUCTURAL.fullmatch, value)):
        return False
    return len(value) > 1 or all(len(key) == 1 or not key.isascii() for key in value)


def _depth(value: Any) -> int:
    """How deep the first number lies: 1 in a point, 2 in a stroke, 3 in a sample, 4 in a list of samples."""
    depth = 0
    while isinstance(value, list):
        value, depth = next((item for item in value if item != []), None), depth + 1
    if isinstance(value, dict):
        return depth + (2 if "points" in value else 1)
    return depth
