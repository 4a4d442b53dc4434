"""The ready-made models, with their cards and their sources' licences."""

import os
from pathlib import Path

from hwr_runtime.ready_made import is_ready_made


def find_model(name: str | os.PathLike[str]) -> Path:
    """The file that a user means: their own, or else the ready-made model of that name."""
    return Path(__file__).with_name(f"{os.fspath(name)}.hwr") if is_ready_made(name) else Path(name)
