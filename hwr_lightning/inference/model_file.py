"""The `.hwr` file: safetensors, with one JSON text under the metadata key "hwr".

That text is {"format_version", "model": what `Scorer.describe` returns, "checksum"}. The checksum is the CRC-32 of the
model's description (JSON with sorted keys) and then of each tensor's bytes in order of name. `precision.py` says how
float16 and int8 tensors are stored.
"""

import json
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from hwr_lightning.atomic import atomic_write
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.inference.kinds import build
from hwr_lightning.inference.precision import Precision, narrow, widen
from hwr_lightning.models.scorer import Scorer

FORMAT_VERSION = 1
_KEY = "hwr"


def save_model(model: Scorer, path: str | os.PathLike[str], precision: Precision = "float32") -> None:
    """Write a model file. The same model always gives the same bytes."""
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in model.state_dict().items()}
    if name := _first_not_finite(tensors):
        raise ModelError(f"{path}: not written: {name} is not finite, so training has diverged")
    description, tensors = model.describe(), narrow(tensors, precision)
    header = {"format_version": FORMAT_VERSION, "model": description, "checksum": _checksum(description, tensors)}
    with atomic_write(Path(path)) as file:
        file.write(safetensors.torch.save(tensors, {_KEY: json.dumps(header, ensure_ascii=False)}))


def load_model(path: str | os.PathLike[str]) -> Scorer:
    """A model on the CPU, ready to score. Raises ModelError."""
    try:
        header, tensors = _read(Path(path))
        if header.get("checksum") != _checksum(header.get("model"), tensors):
            raise ModelError("damaged: its checksum does not match")
        return assemble(header.get("model"), widen(tensors))
    except (ModelError, ConfigError) as error:
        raise ModelError(f"{path}: {error}") from None


def assemble(description: Any, tensors: Mapping[str, Tensor]) -> Scorer:
    """The described model with these tensors. It is laid out without memory first, so a false size costs nothing."""
    try:
        with torch.device("meta"):
            model = build(description)
    except (RuntimeError, TypeError, OverflowError, KeyError):
        raise ModelError("damaged: it describes an impossible model") from None
    expected = {name: (tuple(t.shape), t.dtype) for name, t in model.state_dict().items()}
    found = {name: (tuple(t.shape), t.dtype) for name, t in tensors.items()}
    for name in sorted(expected.keys() | found.keys()):
        if expected.get(name) != found.get(name):
            raise ModelError(f"damaged: tensor {name!r:.60} should be {expected.get(name)} but is {found.get(name)}")
    if bad := _first_not_finite(tensors):
        raise ModelError(f"damaged: tensor {bad!r} is not finite")
    model.load_state_dict(tensors, assign=True)
    if model.temperature <= 0:
        raise ModelError("damaged: its temperature is not positive")
    for module in model.modules():
        if isinstance(module, Scorer):
            module.check()
    return model.eval()


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    if not path.is_file():
        inside = path / "model.hwr"
        hint = f"; did you mean {inside}?" if inside.is_file() else ""
        raise ModelError(f"is a folder, not a model file{hint}" if path.is_dir() else "no such file")
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})[_KEY])
            version = header["format_version"]
            if version != FORMAT_VERSION:
                raise ModelError(
                    f"its format version is {version!r:.20}, and this hwr_lightning reads up to {FORMAT_VERSION}; "
                    "upgrade hwr_lightning"
                )
            # Copies, because the file may be replaced while the model is in use.
            return header, {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror or error}") from None
    except safetensors.SafetensorError as error:
        raise ModelError(f"not a model file, or a damaged or truncated one ({error})") from None
    except (KeyError, TypeError, RecursionError, json.JSONDecodeError):
        raise ModelError("a safetensors file, but not an hwr model: its description is missing or damaged") from None


def _checksum(description: Any, tensors: Mapping[str, Tensor]) -> int:
    checksum = zlib.crc32(json.dumps(description, sort_keys=True).encode())
    for name in sorted(tensors):
        if tensors[name].numel():
            checksum = zlib.crc32(tensors[name].reshape(-1).view(torch.uint8).numpy().data, checksum)
    return checksum


def _first_not_finite(tensors: Mapping[str, Tensor]) -> str | None:
    return next((name for name, tensor in tensors.items() if not tensor.isfinite().all()), None)
