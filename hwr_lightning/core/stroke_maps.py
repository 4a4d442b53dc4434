"""Stroke maps as tensors."""

import torch
from torch import Tensor


def unpack_maps(bits: Tensor, maps: int) -> Tensor:
    """(batch, maps, h, w) of 0 and 1, channels last, from (batch, h, w) with one bit per map."""
    values = torch.tensor([1 << place for place in range(maps)], dtype=bits.dtype, device=bits.device)
    planes = bits[..., None].div(values, rounding_mode="floor") % 2  # ONNX has no shift for signed numbers
    return planes.permute(0, 3, 1, 2)
