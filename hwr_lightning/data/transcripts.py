"""Transcribed lines, as training and evaluation want them."""

import zlib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language.widths import fold_width
from hwr_runtime.ink import MAX_LINE_STROKES

_COLUMN = 1.5  # a line that is this many times as tall as wide runs downwards


def transcribed(samples: Iterable[Sample]) -> list[Sample]:
    """The lines without the spaces in their transcripts, and each with `extras["vertical"]`."""
    lines = []
    for sample in samples:
        if not (text := "".join((sample.label or "").split())):
            raise InkError(f"{sample.origin}: the line has no transcript; data.label_key says where to find it")
        if max(len(sample.strokes), len(text)) > MAX_LINE_STROKES:
            raise InkError(f"{sample.origin}: a line has at most {MAX_LINE_STROKES:,} strokes or characters; split it")
        vertical = bool(sample.extras.get("vertical", _looks_like_column(sample, text)))
        extras = sample.extras | {"vertical": vertical}
        lines.append(replace(sample, label=text, lengths=_usable_lengths(sample, text), extras=extras))
    return lines


def _looks_like_column(line: Sample, text: str) -> bool:
    """It takes a few characters to tell."""
    width, height = np.ptp(np.concatenate(line.strokes), axis=0)
    return len(text) > 2 and bool(height > _COLUMN * width)


def _usable_lengths(line: Sample, text: str) -> list[int] | None:
    lengths = [count for count in line.lengths or () if count]  # a space has no strokes
    return lengths if len(lengths) == len(text) and sum(lengths) == len(line.strokes) else None


def spelt_with(labels: Collection[str], lines: Sequence[Sample]) -> list[Sample]:
    """A character that is a class only in its other width, as ？ may be, becomes that class."""
    absent = characters_in(lines) - set(labels)
    widths = {ord(character): folded for character in absent if (folded := fold_width(character)) in labels}
    return [replace(line, label=(line.label or "").translate(widths)) for line in lines]


def characters_in(lines: Iterable[Sample]) -> set[str]:
    return {character for line in lines for character in line.label or ""}


def fingerprints(lines: Iterable[Sample]) -> np.ndarray:
    """A number for each line, which is the same for the same points in any file."""
    contents = (np.concatenate(line.strokes, dtype=np.float32).tobytes() for line in lines)
    return np.array([zlib.crc32(points) << 32 | zlib.adler32(points) for points in contents], np.uint64)
