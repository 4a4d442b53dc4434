"""Storing weights in fewer bits. They are float32 again once loaded, so a smaller file is no faster."""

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


def quantize(tensors: Mapping[str, Tensor], precision: Precision) -> dict[str, Tensor]:
    """int8 is for tensors whose second axis is long, with a scale for each line along it; others get float16."""
    stored = dict(tensors)
    for name, tensor in tensors.items():
        if precision == "float32" or not tensor.is_floating_point() or tensor.numel() < _SMALL:
            continue
        if not tensor.isfinite().all():  # a mask
            continue
        if precision == "int8" and tensor.ndim > 1 and tensor.shape[1] >= _LONG_ROW:
            stored[name + _SCALE] = scale = tensor.abs().amax(1, keepdim=True).clamp_min(1e-30) / 127
            stored[name] = (tensor / scale).round().to(torch.int8)
        elif tensor.abs().max() < torch.finfo(torch.float16).max:
            stored[name] = tensor.half()
    return stored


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
