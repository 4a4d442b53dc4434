"""The models that come with the package."""

import os
from pathlib import Path

NAMES = ("ja", "zh")
FOLDER = Path(__file__).with_name("models")


def is_ready_made(name: str | os.PathLike[str]) -> bool:
    """A file of that name wins."""
    return os.fspath(name) in NAMES and not Path(name).is_file()
