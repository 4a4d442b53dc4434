"""Storing weights in fewer bits. They are float32 again once a torch model has loaded them."""

from collections.abc import Mapping
from typing import Literal

import torch
from torch import Tensor

from hwr_lightning.compat import released_names
from hwr_lightning.errors import ModelError

Precision = Literal["float32", "float16", "int8"]
_SCALE = "/scale"
_SMALL = 2048  # elements; a smaller tensor is not worth any loss
_LONG_ROW = 64  # elements that share one scale
_SCALE_STEPS = 2**16
_FEWER_BITS: tuple[Precision, ...] = ("int8", "float16")


def quantize(tensors: Mapping[str, Tensor], precision: Precision) -> dict[str, Tensor]:
    """The tensors to store. `precision` is the most bits that one takes: it takes fewer if they hold it exactly.

    So weights that are `rounded` stay small wherever they go: into a larger model, or through a checkpoint.
    """
    stored: dict[str, Tensor] = {}
    for name, tensor in tensors.items():
        stored |= _lossless(name, tensor) or _encode(name, tensor, precision)
    return stored


def rounded(tensor: Tensor, precision: Precision) -> Tensor:
    """The values that a float32 tensor has after it is stored in this precision. Rounding again changes nothing."""
    return dequantize(_encode("", tensor, precision))[""]


def _lossless(name: str, tensor: Tensor) -> dict[str, Tensor] | None:
    """The smallest form from which a float32 tensor comes back unchanged."""
    if tensor.dtype != torch.float32:
        return None
    forms = (_encode(name, tensor, precision) for precision in _FEWER_BITS)
    smaller = (form for form in forms if form[name].dtype != torch.float32)
    return next((form for form in smaller if torch.equal(dequantize(form)[name], tensor)), None)


def _encode(name: str, tensor: Tensor, precision: Precision) -> dict[str, Tensor]:
    """int8 is for tensors whose second axis is long, with a scale for each line along it; others get float16."""
    if precision == "float32" or not tensor.is_floating_point() or tensor.numel() < _SMALL:
        return {name: tensor}
    if not tensor.isfinite().all():  # a mask
        return {name: tensor}
    if precision == "int8" and tensor.ndim > 1 and tensor.shape[1] >= _LONG_ROW:
        scale = _line_scales(tensor)
        levels = (tensor / scale).round().to(torch.int8)
        if 2 * levels.count_nonzero() >= tensor.count_nonzero():  # or else a few outliers have set the scales
            return {name: levels, name + _SCALE: scale}
    return {name: tensor.half() if tensor.abs().max() < torch.finfo(torch.float16).max else tensor}


def _line_scales(tensor: Tensor) -> Tensor:
    """Their mantissas are short, so that every level times its scale is exact in float32."""
    mantissa, exponent = torch.frexp(tensor.abs().amax(1, keepdim=True).float().clamp_min(1e-30) / 127)
    return torch.ldexp((mantissa * _SCALE_STEPS).round() / _SCALE_STEPS, exponent)


def dequantize(stored: Mapping[str, Tensor]) -> dict[str, Tensor]:
    """Undo `quantize`."""
    tensors = {}
    for name, tensor in stored.items():
        if (scale := stored.get(name + _SCALE)) is not None:
            if tensor.ndim < 2 or scale.shape != (len(tensor), 1, *tensor.shape[2:]) or scale.dtype != torch.float32:
                raise ModelError(f"damaged: the scale of {name!r:.60} does not fit it")
            tensors[name] = tensor.float() * scale
        elif not name.endswith(_SCALE):
            tensors[name] = tensor.float() if tensor.dtype == torch.float16 else tensor
    return tensors


__getattr__ = released_names(__name__)
