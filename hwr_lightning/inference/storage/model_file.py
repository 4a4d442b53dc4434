"""The `.hwr` file: safetensors, with one JSON text under the metadata key "hwr".

That text is {"format_version", "model": what `Scorer.describe` returns, "checksum"}. The checksum is the CRC-32 of the
model's description (JSON with sorted keys) and then of each tensor's bytes in order of name. `precision.py` says how
float16 and int8 tensors are stored.
"""

import json
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor

from hwr_lightning.atomic import atomic_write
from hwr_lightning.core.kinds import KINDS, has_plugin_code
from hwr_lightning.core.scorer import Scorer, build
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.inference.storage.migration import current_description
from hwr_lightning.inference.storage.model_reading import FORMAT_VERSION, HEADER_KEY, checksum, open_model
from hwr_lightning.inference.storage.precision import Precision, dequantize, quantize
from hwr_lightning.plugins import describe_failure
from hwr_lightning.pretrained import find_model


def save_model(model: Scorer, path: str | os.PathLike[str], precision: Precision = "float32") -> None:
    """Write a model file. The same model always gives the same bytes."""
    tensors = {name: tensor.detach().cpu().contiguous() for name, tensor in model.state_dict().items()}
    tensors |= {name: tensors[name].clone() for name in _plugin_tensors(model)}  # safetensors refuses tied weights
    if name := _first_not_finite(tensors, _plugin_tensors(model)):
        raise ModelError(f"{path}: not written: {name} is not finite, so training has diverged")
    description, tensors = model.describe(), quantize(tensors, precision)
    header = {"format_version": FORMAT_VERSION, "model": description, "checksum": _checksum(description, tensors)}
    with atomic_write(Path(path)) as file:
        file.write(safetensors.torch.save(tensors, {HEADER_KEY: json.dumps(header, ensure_ascii=False)}))


def load_model(path: str | os.PathLike[str]) -> Scorer:
    """A model on the CPU, ready to score. Raises ModelError."""
    try:
        header, tensors = _read(find_model(path))
        if header.get("checksum") != _checksum(header.get("model"), tensors):
            raise ModelError("damaged: its checksum does not match")
        return assemble(header.get("model"), dequantize(tensors))
    except (ModelError, ConfigError) as error:
        raise ModelError(f"{path}: {error}") from None


def assemble(description: Any, tensors: Mapping[str, Tensor]) -> Scorer:
    """The described model with these tensors. It is laid out without memory first, so a false size costs nothing."""
    try:
        with torch.device("meta"):
            model = build(current_description(description))
    except (RuntimeError, TypeError, OverflowError, KeyError):
        raise ModelError("damaged: it describes an impossible model") from None
    theirs = _plugin_tensors(model)
    _check_shapes(model.state_dict(), tensors, theirs)
    if bad := _first_not_finite(tensors, theirs):
        raise ModelError(f"damaged: tensor {bad!r} is not finite")
    try:
        model.load_state_dict(tensors, assign=True)
    except RuntimeError as error:
        raise ModelError(f"its tensors do not fit the plug-in's code: {describe_failure(error)}") from None
    if model.temperature <= 0:
        raise ModelError("damaged: its temperature is not positive")
    for module in model.modules():
        if isinstance(module, Scorer):
            module.check()
    return model.eval()


def check_storable(model: Scorer) -> None:
    """Refuse, before it is trained, a model of the user's whose file would not open again."""
    name = type(model).__name__
    if not isinstance(getattr(model, "kind", None), str) or model.kind not in KINDS:
        raise ConfigError(f'model: {name} is of no known kind; set kind = "NAME" in the body of its class')
    if type(model) is KINDS[model.kind] and not has_plugin_code(model.kind):
        return
    if not isinstance(model, KINDS[model.kind]):
        raise ConfigError(f"model: the kind {model.kind} belongs to {KINDS[model.kind].__name__}; give {name} another")
    try:
        with torch.random.fork_rng(devices=[]):
            rebuilt = build(json.loads(json.dumps(model.describe())))
        rebuilt.load_state_dict(model.state_dict())
    except Exception as error:  # the user's constructor can fail in any way
        raise ConfigError(
            f"model: a file of {name} would not open as kind {model.kind}, which is built from "
            f"(labels, features, settings): {describe_failure(error)}"
        ) from None


def _plugin_tensors(model: Scorer) -> set[str]:
    """The names of the tensors that belong to the user's code, in the model and in its parts."""
    own = model.state_dict() if has_plugin_code(model.kind) else {}
    in_parts = {f"parts.{part}.{name}" for part in model.parts for name in _plugin_tensors(model.part(part))}
    return {name for name in own if not name.startswith(("parts.", "language_prior."))} | in_parts


def _check_shapes(wanted: Mapping[str, Tensor], stored: Mapping[str, Tensor], theirs: Collection[str]) -> None:
    """A plug-in's tensors are left to its own `load_state_dict`."""
    expected = {name: (tuple(t.shape), t.dtype) for name, t in wanted.items()}
    found = {name: (tuple(t.shape), t.dtype) for name, t in stored.items()}
    cause = "damaged, or from other plug-in code" if theirs else "damaged"
    for name in sorted(expected.keys() | found.keys()):
        if name not in theirs and expected.get(name) != found.get(name):
            raise ModelError(f"{cause}: tensor {name!r:.60} should be {expected.get(name)} but is {found.get(name)}")


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Tensor]]:
    with open_model(path, "pt") as (header, file):
        # Copies, because the file may be replaced while the model is in use.
        return header, {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118


def _checksum(description: Any, tensors: Mapping[str, Tensor]) -> int:
    filled = (tensors[name] for name in sorted(tensors) if tensors[name].numel())
    return checksum(description, (tensor.reshape(-1).view(torch.uint8).numpy() for tensor in filled))


def _first_not_finite(tensors: Mapping[str, Tensor], theirs: Collection[str]) -> str | None:
    """A plug-in's tensors may hold infinities, as attention masks do, but no NaN."""
    for name, tensor in tensors.items():
        if tensor.isnan().any() if name in theirs else not tensor.isfinite().all():
            return name
    return None
