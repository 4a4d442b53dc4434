"""Finding a picture recogniser's network and its characters: in an ONNX file, a folder or a Hugging Face model."""

from pathlib import Path
from typing import NamedTuple

import yaml

from hwr_lightning.errors import ConfigError, ModelError
from hwr_runtime.graph import Graph

_KEY = "model.image"
_WANTED = ["*.onnx", "*.yml", "*.txt"]


class ImageSource(NamedTuple):
    """alphabet: the characters of the network's outputs, after the blank."""

    network: bytes
    alphabet: list[str]
    credit: str


def open_source(source: str) -> ImageSource:
    path = Path(source).expanduser()
    if not path.exists():
        path = _download(source)
    networks = [path] if path.is_file() else sorted(path.glob("*.onnx"))
    if len(networks) != 1:
        raise ConfigError(f"{_KEY}: {source} holds {len(networks)} ONNX files; name the recogniser's own")
    content = networks[0].read_bytes()
    try:
        listed = Graph(content, source, threads=1).metadata.get("character")
    except ModelError:
        raise ConfigError(f"{_KEY}: {networks[0]}: not an ONNX file, or a damaged one") from None
    alphabet = _lines(listed) if listed else _alphabet_beside(networks[0])
    return ImageSource(content, alphabet, f"the picture model {Path(source).name}, under its own licence")


def _download(name: str) -> Path:
    if name.count("/") != 1 or name.endswith(".onnx") or name.startswith((".", "/", "~")):
        raise ConfigError(f"{_KEY}: {name}: no such file or folder")
    try:
        from huggingface_hub import snapshot_download
    except ImportError:
        raise ConfigError(f"{_KEY}: {name} is no folder, and fetching it needs: pip install huggingface_hub") from None
    try:
        return Path(snapshot_download(name, allow_patterns=_WANTED))
    except (OSError, ValueError) as error:
        cause = str(error).strip().splitlines()[0]
        raise ConfigError(
            f"{_KEY}: {name} is no folder, and cannot be fetched from Hugging Face: {cause:.200}"
        ) from None


def _alphabet_beside(network: Path) -> list[str]:
    """PaddleOCR's inference.yml, or else the folder's one text file, with a character on each line."""
    settings, lists = network.with_name("inference.yml"), sorted(network.parent.glob("*.txt"))
    try:
        if settings.is_file():
            return list(map(str, yaml.safe_load(settings.read_bytes())["PostProcess"]["character_dict"]))
        if len(lists) == 1:
            return _lines(lists[0].read_text("utf-8-sig"))
    except (yaml.YAMLError, UnicodeError, KeyError, TypeError):
        raise ConfigError(f"{_KEY}: {settings if settings.is_file() else lists[0]}: it lists no characters") from None
    raise ConfigError(
        f"{_KEY}: {network} does not list its characters; put its inference.yml, or one .txt file of them, beside it"
    )


def _lines(text: str) -> list[str]:
    return text.replace("\r\n", "\n").removesuffix("\n").split("\n")
