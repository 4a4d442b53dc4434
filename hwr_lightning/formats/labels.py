"""Where labels come from: the usual keys and columns, or the names of files and folders."""

import posixpath
from collections.abc import Iterable, Iterator
from pathlib import PurePosixPath

from hwr_lightning.formats.source import Source, as_name
from hwr_lightning.ink.sample import Sample

MAIN_KEYS = ("label", "text", "char")
# Tried in order after the main keys. They count only if they hold text, since a number there may be a code point.
OTHER_KEYS = (
    *("character", "kanji", "hanzi", "kana", "letter", "symbol", "glyph"),
    *("truth", "ground_truth", "transcript", "transcription", "word"),
)
_LISTED = 8


def quoted(keys: Iterable[str]) -> str:
    """The first few keys, for a message."""
    keys = list(keys)
    return ", ".join(f"{key!r:.30}" for key in keys[:_LISTED]) + (", ..." if len(keys) > _LISTED else "")


def note_unlabelled(source: Source, unused: list[str], what: str) -> None:
    """Count a sample without a label, if the label may be in one of its `unused` keys or columns."""
    wanted = source.options.label_key
    source.label_advice = ""
    if source.options.label_from or not (unused or wanted):
        return
    facts = [f"nothing under {wanted!r}"] if wanted else []
    facts += [f"{what} passed over: {quoted(unused)}"] if unused else []
    source.label_advice = f" ({'; '.join(facts)}; choose one with --label-key, or data.label_key in training)"
    source.log.notes[f"samples without a label{source.label_advice}"] += 1


def labelled_by_path(samples: Iterable[Sample], source: Source) -> Iterator[Sample]:
    """The samples, each with the name of its file or folder in place of any label of its own."""
    path = PurePosixPath(posixpath.normpath(source.entry.path))
    label = as_name(path.stem if source.options.label_from == "file" else path.parent.name, "label")
    for sample in samples:
        if sample.label != label:
            sample.lengths = None  # they were those of the other label's characters
        sample.label = label
        yield sample
