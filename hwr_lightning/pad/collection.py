"""The file that collected ink is appended to."""

import io
import os
from pathlib import Path

from filelock import FileLock

from hwr_lightning.errors import ConfigError
from hwr_lightning.formats import json_ink
from hwr_lightning.ink.sample import Sample


class Collection:
    """Threads and processes may share the file. A sample is on disk by the time that `add` returns."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, path.with_name(f".{path.name}.lock")
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a+b") as file:
            file.seek(0)
            first = file.readline(1 << 24).removeprefix(b"\xef\xbb\xbf").strip()
        if first and not (first.startswith(b'{"') and b'"strokes"' in first):
            raise ConfigError(f"{path}: holds something other than JSON Lines ink, so nothing will be added to it")
        if os.name == "posix":  # the file's name must survive a crash too
            folder = os.open(path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)

    def add(self, sample: Sample) -> None:
        line = io.BytesIO()
        json_ink.write([sample], line)
        with FileLock(self._lock), self.path.open("a+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            file.seek(max(size - 1, 0))
            data = (b"" if file.read(1) in (b"", b"\n") else b"\n") + line.getvalue()  # never join an unfinished line
            try:
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise
