"""Writing ink in the format that a file's name asks for."""

import gzip
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any, BinaryIO

from hwr_lightning.atomic import atomic_write
from hwr_lightning.errors import ConfigError
from hwr_lightning.formats import csv_points, inkml, json_ink, pot, zinnia
from hwr_lightning.ink.sample import Sample

WRITERS: dict[str, Callable[[Iterable[Sample], BinaryIO, Counter[str]], None]] = {
    ".jsonl": json_ink.write,
    ".inkml": inkml.write,
    ".sexp": zinnia.write,
    ".s": zinnia.write,
    ".zinnia": zinnia.write,
    ".pot": pot.write,
    ".csv": csv_points.write,
}


def write_ink(samples: Iterable[Sample], path: str | Path) -> Counter[str]:
    """Write atomically; a further .gz compresses. Returns what the format could not hold, and how often."""
    path, losses = Path(path), Counter[str]()
    compressed = path.suffix.lower() == ".gz"
    writer = WRITERS.get(Path(path.stem if compressed else path).suffix.lower())
    if writer is None:
        raise ConfigError(f"{path}: the name must end in one of {', '.join(WRITERS)}, and may add .gz")
    with atomic_write(path) as file:
        stream: Any = gzip.GzipFile("", "wb", fileobj=file, mtime=0) if compressed else nullcontext(file)
        with stream as out:
            writer(samples if writer is json_ink.write else _noting_native_fields(samples, losses), out, losses)
    return +losses


def _noting_native_fields(samples: Iterable[Sample], losses: Counter[str]) -> Iterator[Sample]:
    """Count what only the native format can hold."""
    for sample in samples:
        losses["lines whose character boundaries are left out"] += sample.lengths is not None
        losses["samples whose context is left out"] += bool(sample.context)
        losses["samples whose writing area is left out"] += sample.area is not None
        yield sample
