"""Download one pinned package from the npm registry, without needing Node.js."""

import base64
import hashlib
import os
import re
import urllib.request
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from hwr_lightning.errors import ConfigError

DEFAULT_REGISTRY = "https://registry.npmjs.org"
_TIMEOUT = 30  # seconds without an answer


@dataclass(frozen=True)
class Package:
    """integrity: the archive's checksum, as `npm view NAME@VERSION dist.integrity` prints it. size: in bytes."""

    name: str
    version: str
    integrity: str
    size: int

    @property
    def archive_name(self) -> str:
        """The name that both the registry and `npm pack` give to the archive."""
        return f"{self.name}-{self.version}.tgz"

    def matches(self, archive: bytes) -> bool:
        return self.integrity == "sha512-" + base64.b64encode(hashlib.sha512(archive).digest()).decode()


def registry() -> str:
    """The registry that npm would use: from the environment, else the project's .npmrc, else the user's."""
    environment = {name.lower(): value for name, value in os.environ.items()}
    files = [Path(".npmrc"), Path(environment.get("npm_config_userconfig") or Path.home() / ".npmrc")]
    settings = [environment.get("npm_config_registry"), *map(_registry_in, files)]
    return next(filter(None, settings), DEFAULT_REGISTRY).rstrip("/")


def _registry_in(npmrc: Path) -> str | None:
    try:
        text = npmrc.read_text("utf-8", errors="replace")
    except OSError:
        return None
    values = re.findall(r"""^[ \t]*registry[ \t]*=[ \t]*["']?([^\s"';#]+)""", text, re.MULTILINE)
    if not values:
        return None
    return re.sub(r"\$\{(\w+)\}", lambda variable: os.environ.get(variable[1], variable[0]), values[-1])


def fetch(package: Package, folder: Path) -> bytes:
    """The package's verified archive: the copy that the user has put in `folder`, or else the registry's."""
    local = folder / package.archive_name
    advice = f"run `npm pack {package.name}@{package.version}` where it works, and copy the file to {local}"
    if local.is_file():
        origin = str(local)
        archive = local.read_bytes()
    else:
        url = f"{registry()}/{package.name}/-/{package.archive_name}"
        origin = re.sub(r"//[^/]*@", "//", url)  # without any password
        try:
            archive = _download(url, package.size)
        except (OSError, HTTPException, ValueError) as error:
            cause = getattr(error, "reason", error)
            raise ConfigError(f"cannot download {origin}: {cause}. To work offline, {advice}") from None
    if not package.matches(archive):
        raise ConfigError(f"{origin}: wrong checksum, so the file is damaged or altered. For a good one, {advice}")
    return archive


def _download(url: str, size: int) -> bytes:
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https"):
        raise ValueError("npm's registry setting must begin with https:// or http://")
    if parts.username is not None:
        raise ValueError("a registry that needs a login is not supported")
    with urllib.request.urlopen(url, timeout=_TIMEOUT) as response:
        archive: bytes = response.read(size + 1)
    return archive
