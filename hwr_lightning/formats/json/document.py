"""JSON: the native JSON Lines, and documents with a record, a list of records or a collection of them."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from hwr_lightning.formats.files.source import Format, Source, as_name
from hwr_lightning.formats.json.collections import Member, may_hold_ink, members
from hwr_lightning.formats.json.dialects import request_sample, to_sample
from hwr_lightning.formats.json.labels import find_label, unread_keys
from hwr_lightning.formats.json.text import records
from hwr_lightning.formats.labels import KEYS_LISTED, note, note_passed_over, note_unlabelled, quoted
from hwr_lightning.ink.sample import Sample

_INK_KEY = re.compile(r'"(strokes|drawing|medians)"\s*:|"(penColor|pointers)"\s*:|"ink"\s*:\s*\[\s*\[')
_STROKES_FOLLOW = r"\s*:\s*\[\s*\[\s*[\[{]"
_CHARACTER_KEY_FIRST = re.compile(r'\{\s*"\\?."' + _STROKES_FOLLOW)
_NON_ASCII_KEY = re.compile(r'([^\0-\x7f]|\\u)[^"]{0,20}"' + _STROKES_FOLLOW)


class _Shared(NamedTuple):
    """What an object says of all the records in it."""

    label: Any
    writer: Any
    unread_keys: list[str]  # that may hold a label
    other_keys: tuple[str, ...] = ()


def read(source: Source) -> Iterator[Sample]:
    for place, value in records(source):
        yield from _samples(source, place, value)


def _samples(source: Source, place: str, value: Any) -> Iterator[Sample]:
    """Those of one value, with what the object around them says of their labels and writers."""
    shared = None
    for member in members(value):
        shared = shared or _shared(source, member.shared)
        with source.record(place + member.place):
            sample = (request_sample if member.is_request else to_sample)(source, member.record)
            if member.key_is_label:
                source.dialect = "JSON keyed by label"
            if sample.writer is None:
                sample.writer = as_name(shared.writer, "writer")
            if sample.label is None:
                sample.label = _label_from_outside(source, member, shared)
            sample.unread += shared.other_keys
            yield sample


def _shared(source: Source, fields: Mapping[str, Any]) -> _Shared:
    if not fields:
        return _Shared(None, None, [])
    if left_out := [key for key, held in fields.items() if may_hold_ink(held)]:
        note(source, "JSON objects in which something beside the samples is left out", f" ({quoted(left_out)})")
    label = find_label(source, fields)
    others = tuple(key for key, held in fields.items() if key != "writer" and held not in (label, None))
    return _Shared(label, fields.get("writer"), unread_keys(fields)[: KEYS_LISTED + 1], others[: KEYS_LISTED + 1])


def _label_from_outside(source: Source, member: Member, shared: _Shared) -> str | None:
    """For a record with no label of its own: the key that it stands under, or else the label of the whole object."""
    unread = unread_keys(member.record) if isinstance(member.record, dict) else []
    if member.key_is_label:
        note_passed_over(source, "samples labelled by the key that they stand under", unread, "keys")
    label = as_name(member.key if member.key_is_label else shared.label, "label")
    if label is None:
        note_unlabelled(source, unread + shared.unread_keys, "keys")
        if member.key is not None and not source.options.label_from:
            note(
                source, "samples without a label, under a key that was not taken for one", f" ({quoted([member.key])})"
            )
    return label


def _matches(source: Source) -> bool:
    if source.entry.named or source.entry.path.suffix.lower() in JSON.suffixes:
        return re.match(r"\{|\[\s*[\[{\]]", source.text_head) is not None
    # Folders also hold JSON that has nothing to do with ink.
    head = source.text_head
    if not head.startswith(("[", "{")):
        return False
    return bool(_INK_KEY.search(head) or _CHARACTER_KEY_FIRST.match(head) or _NON_ASCII_KEY.search(head))


JSON = Format("JSON", _matches, read, (".jsonl", ".ndjson"))
