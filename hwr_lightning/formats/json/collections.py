"""JSON objects that hold several records: one keyed by label, a wrapper round a list, and an Input Tools request."""

import re
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

INK_KEYS = ("medians", "strokes", "drawing")
REQUEST_KEYS = ("writing_guide", "pre_context", "language", "max_num_results", "max_completions")
_REQUEST_MARKS = ("writing_guide", "pre_context")  # other programs also write "ink", with the points the other way
_NAME_OF_A_PART = re.compile(
    r"(ink|data|dataset|point|stroke|trace|path|line|sample|record|item|character|coord|coordinate|drawing|annotation"
    r"|result|train|test|val|validation|笔画|笔迹|筆画|筆跡|数据|样本|データ|ストローク)s?",
    re.IGNORECASE,
)
_IDENTIFIER = re.compile(r"._|_.|[a-z]-?\d|^\d\d+$", re.IGNORECASE)
_SAMPLE_DEPTH = 3


class Member(NamedTuple):
    """One record of a JSON value."""

    place: str  # within the value; empty if the value is the record
    record: Any
    key: str | None = None  # the key that it stands under
    key_is_label: bool = False
    is_request: bool = False
    shared: Mapping[str, Any] = MappingProxyType({})  # what the enclosing object says beside its records


def is_collection(value: Any) -> bool:
    """Whether it is an object that is not itself a sample."""
    return isinstance(value, dict) and not _is_record(value)


def members(value: Any) -> Iterator[Member]:
    """The records in a value. A value of no known kind is its own only record, for the reader to refuse."""
    if not is_collection(value):
        yield Member("", value)
    elif _is_list_of(value.get("requests"), "ink"):
        shared = _without(value, ["requests"])
        for number, request in enumerate(value["requests"], 1):
            yield Member(f", request {number}", request, is_request=True, shared=shared)
    elif "ink" in value and any(key in value for key in _REQUEST_MARKS):
        yield Member("", value, is_request=True)
    elif labels := _label_keys(value):
        yield from _under(labels, value, are_labels=True)
    elif keys := [key for key, held in value.items() if _holds_records(held)]:
        yield from _under(keys, value, are_labels=False)
    else:
        yield Member("", value)


def may_hold_ink(value: Any, depth: int = _SAMPLE_DEPTH) -> bool:
    """Whether lists and objects nest in it as deep as they do in a sample."""
    if not isinstance(value, list | dict):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 1 or any(may_hold_ink(item, depth - 1) for item in items)


def _under(keys: list[str], value: dict[str, Any], are_labels: bool) -> Iterator[Member]:
    shared = _without(value, keys)
    for key in keys:
        held = value[key]
        is_one_sample = not isinstance(held, list) or (_depth(held) == _SAMPLE_DEPTH and not _holds_records(held))
        for number, record in enumerate([held] if is_one_sample else held, 1):
            yield Member(f", {key!r:.30}, sample {number}", record, key, are_labels, shared=shared)


def _without(value: dict[str, Any], keys: list[str]) -> dict[str, Any]:
    return {key: value[key] for key in sorted(value.keys() - keys)}


def _is_record(value: Any) -> bool:
    return isinstance(value, dict) and any(key in value for key in (*INK_KEYS, "strokeGroups"))


def _is_list_of(value: Any, key: str) -> bool:
    return isinstance(value, list) and any(isinstance(item, dict) and key in item for item in value)


def _holds_records(value: Any) -> bool:
    return _is_record(value) or (isinstance(value, list) and any(map(_is_record, value)))


def _holds_samples(value: Any) -> bool:
    return _holds_records(value) or _depth(value) in (_SAMPLE_DEPTH, _SAMPLE_DEPTH + 1)


def _label_keys(value: dict[str, Any]) -> list[str]:
    """The keys that are labels, with those whose samples are damaged. There are none if the keys may be other names."""
    inked = {key for key, held in value.items() if _holds_samples(held)}
    characters = [key for key in inked if len(key) == 1 and not key.isdigit()]
    if len(characters) >= max(len(inked) / 2, 2):
        return [key for key in value if key in inked or len(key) == 1]

    has_other_content = any(key not in inked and held != [] for key, held in value.items())
    has_other_names = any(_NAME_OF_A_PART.fullmatch(key) or _IDENTIFIER.search(key) for key in value)
    is_one_word = len(inked) == 1 and all(len(key) > 1 and key.isascii() for key in inked)
    return [] if not inked or has_other_content or has_other_names or is_one_word else list(value)


def _depth(value: Any) -> int:
    """How deep the first number lies: 1 in a point, 2 in a stroke, 3 in a sample, 4 in a list of samples."""
    depth = 0
    while isinstance(value, list):
        value, depth = next((item for item in value if item != []), None), depth + 1
    if isinstance(value, dict):
        return depth + (2 if "points" in value else 1)
    return depth
