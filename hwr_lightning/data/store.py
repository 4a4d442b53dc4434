"""A corpus packed into one memory-mapped file, so that training reads any sample at once and holds none in memory.

Layout: the magic bytes; the arrays, each at a multiple of 8 bytes; a JSON index; the index's length as a u64.
The index has the format version, each array's offset and length, the names of labels and writers, the state of the
source files, and what reading them logged. Points are float32, with each sample fitted into the unit square.
"""

import hashlib
import json
import logging
import mmap
import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from filelock import FileLock

from hwr_lightning.atomic import atomic_write
from hwr_lightning.cache import default_cache as default_cache
from hwr_lightning.errors import InkError
from hwr_lightning.formats.options import ReadLog, ReadOptions
from hwr_lightning.formats.paths import expand
from hwr_lightning.formats.reading import read_blocks
from hwr_lightning.formats.source import Block
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.clean import clean

FORMAT_VERSION = 1
_READERS_VERSION = 3  # raised when the same file is read differently, so that its cached store is built again
_MAGIC = b"HWRPACK\0"
_ARRAYS = {"points": "<f4", "strokes": "<i8", "samples": "<i8", "labels": "<i4", "writers": "<i4"}
logger = logging.getLogger(__name__)


class PackedStore:
    """ink: every sample. labels, writers: an index into `label_names` and `writer_names` for each; -1 is no writer."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            with path.open("rb") as file:
                data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            self.index = json.loads(data[-8 - int.from_bytes(data[-8:], "little") : -8])
            if data[: len(_MAGIC)] != _MAGIC or self.index["format_version"] != FORMAT_VERSION:
                raise ValueError("unknown format version")
            arrays = {name: np.frombuffer(data, kind, **self.index["arrays"][name]) for name, kind in _ARRAYS.items()}
            self.ink = InkBatch(arrays["points"].reshape(-1, 2), arrays["strokes"], arrays["samples"])
            self.labels, self.writers = arrays["labels"], arrays["writers"]
            self.label_names: list[str] = self.index["label_names"]
            self.writer_names: list[str] = self.index["writer_names"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InkError(f"{path}: not a usable packed store ({error})") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return PackedStore, (self.path,)  # a spawned worker maps the file again


def open_store(paths: Sequence[str], options: ReadOptions, cache: Path) -> PackedStore:
    """The store of these sources. It is built if it is missing, damaged, or older than a change to them.

    One process builds while the others wait; the lock dies with its holder, and the file appears only when whole.
    """
    absolute = [str(Path(path).absolute()) for path in paths]
    folder = cache / _digest([absolute, options.model_dump(), FORMAT_VERSION, _READERS_VERSION])
    sources = _state(file for file, _ in expand(paths))
    path = folder / f"{_digest(sources)}.pack"
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        store = _if_current(path)
        if store is None:
            logger.info("packing %s", ", ".join(paths))
            for stale in [*folder.glob("*.pack"), *folder.glob(".*")]:
                stale.unlink()
            log = ReadLog()
            with atomic_write(path) as file:
                write_store(read_blocks(paths, options, log), log, file, folder)
            store = PackedStore(path)
    for message in store.index["messages"]:
        logger.warning(message)
    return store


def write_store(blocks: Iterable[Block], log: ReadLog, file: BinaryIO, scratch: Path) -> None:
    """Stream blocks into a file. Points go straight in; the smaller arrays wait in nameless files in `scratch`."""
    labels: dict[str, int] = {}
    writers: dict[str | None, int] = {None: -1}
    counts = dict.fromkeys(_ARRAYS, 0)
    file.write(_MAGIC)
    with ExitStack() as stack:
        spools = {name: stack.enter_context(tempfile.TemporaryFile(dir=scratch)) for name in list(_ARRAYS)[1:]}

        def append(**arrays: Any) -> None:
            for name, values in arrays.items():
                array = np.ascontiguousarray(values, _ARRAYS[name])
                spools.get(name, file).write(array.data)
                counts[name] += array.size

        append(strokes=[0], samples=[0])
        for block in blocks:
            ink = clean(block.ink, drop_repeats=False)
            append(
                samples=ink.samples[1:] + counts["strokes"] - 1,
                strokes=ink.strokes[1:] + counts["points"] // 2,
                points=ink.points,
                labels=[labels.setdefault(label, len(labels)) for label in block.labels],
                writers=[writers.setdefault(writer, len(writers) - 1) for writer in block.writers],
            )
        arrays = {"points": {"offset": len(_MAGIC), "count": counts["points"]}}
        for name, spool in spools.items():
            file.write(bytes(-file.tell() % 8))
            arrays[name] = {"offset": file.tell(), "count": counts[name]}
            spool.seek(0)
            shutil.copyfileobj(spool, file)
    index = {
        "format_version": FORMAT_VERSION,
        "arrays": arrays,
        "label_names": list(labels),
        "writer_names": list(writers)[1:],
        "companions": _state(map(Path, log.companions)),
        "messages": log.messages(),
    }
    text = json.dumps(index).encode()
    file.write(text + len(text).to_bytes(8, "little"))


def _if_current(path: Path) -> PackedStore | None:
    try:
        store = PackedStore(path)
    except InkError:
        return None
    companions = store.index["companions"]
    return store if companions == _state(Path(name) for name, *_ in companions) else None


def _state(files: Iterable[Path]) -> list[list[Any]]:
    """The change time gives away an edit that kept the size and put the modification time back."""
    stats = ((file, file.stat() if file.exists() else None) for file in files)
    return [[str(file.absolute()), *((s.st_size, s.st_mtime_ns, s.st_ctime_ns) if s else ())] for file, s in stats]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:20]
