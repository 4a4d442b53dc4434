"""Where the project keeps what it can build again."""

import os
from pathlib import Path


def default_cache() -> Path:
    """$HWR_CACHE_DIR, or hwr_lightning in the user's cache folder."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("HWR_CACHE_DIR") or home / "hwr_lightning")
