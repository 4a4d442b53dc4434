"""Download one pinned package from the npm registry, without needing Node.js."""

import base64
import logging
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

from hwr_lightning.errors import ConfigError

DEFAULT_REGISTRY = "https://registry.npmjs.org"
_TIMEOUT = 30  # seconds without an answer
_LOGIN = re.compile(r"(?<=//)[^/\s]*@")


@dataclass(frozen=True)
class Package:
    """integrity: the archive's checksum, as `npm view NAME@VERSION dist.integrity` prints it. size: in bytes."""

    name: str
    version: str
    integrity: str
    size: int

    @property
    def archive_name(self) -> str:
        """The name that `npm pack` gives to the archive."""
        return f"{self.name.lstrip('@').replace('/', '-')}-{self.version}.tgz"

    @property
    def path(self) -> str:
        """Of the archive in a registry."""
        return f"{self.name}/-/{self.name.rpartition('/')[2]}-{self.version}.tgz"

    @property
    def sha512(self) -> str:
        return base64.b64decode(self.integrity.removeprefix("sha512-")).hex()


def registry() -> str:
    """The registry that npm says it uses. Without npm, that of $npm_config_registry, or the public one."""
    if npm := shutil.which("npm"):
        # npm refuses this command inside a workspace, unless it is told to disregard workspaces.
        command = [npm, "config", "get", "registry", "--no-workspaces", "--no-update-notifier"]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=_TIMEOUT).stdout.strip()
    environment = {name.lower(): value for name, value in os.environ.items()}
    return environment.get("npm_config_registry") or DEFAULT_REGISTRY


def fetch(package: Package, folder: Path) -> bytes:
    """The package's verified archive: the copy that the user has put in `folder`, or else the registry's."""
    local = folder / package.archive_name
    advice = f"run `npm pack {package.name}@{package.version}` where it works, and copy the file to {local}"
    wrong_checksum = f"wrong checksum, so the file is damaged or altered. For a good one, {advice}"
    if local.is_file():
        if pooch.file_hash(str(local), "sha512") != package.sha512:
            raise ConfigError(f"{local}: {wrong_checksum}")
        return local.read_bytes()

    try:
        url = f"{registry().rstrip('/')}/{package.path}"
    except (OSError, subprocess.SubprocessError):
        cause = "`npm config get registry` fails, as it does if the address holds a login"
        raise ConfigError(f"cannot download {package.archive_name}: {cause}. To work offline, {advice}") from None
    try:
        return _download(url, package)
    except OSError as error:
        message = f"cannot download {url}: {_root_cause(error)}. To work offline, {advice}"
    except ValueError:
        message = f"{url}: {wrong_checksum}"
    raise ConfigError(_LOGIN.sub("", message))


def _download(url: str, package: Package) -> bytes:
    pooch.get_logger().setLevel(logging.WARNING)  # it would print the address, with any password
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    with TemporaryDirectory(prefix="hwr-download-") as folder:
        archive = pooch.retrieve(url, f"sha512:{package.sha512}", package.archive_name, folder, downloader=downloader)
        return Path(archive).read_bytes()


def _root_cause(error: BaseException) -> BaseException:
    """The HTTP library wraps a plain "Connection refused" in three long messages."""
    while error.__context__:
        error = error.__context__
    return error
