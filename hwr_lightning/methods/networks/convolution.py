"""The gated convolution of Hu et al. (2016), Eq. 3 to 5: a window of zeros gives zero, whatever the bias."""

import torch
from torch import Tensor
from torch.nn import functional

from hwr_lightning.core.stroke_maps import unpack_maps
from hwr_lightning.methods.networks.sparse_convolution import sparse_first_layer


def gated_convolution(x: Tensor, weight: Tensor, bias: Tensor, pool: bool) -> Tensor:
    """Convolution without padding, gate, ReLU and, if asked, 2 x 2 max-pooling. x: (batch, maps, h, w), >= 0."""
    inked = x.detach().sum(1, keepdim=True).sign()
    gate = functional.max_pool2d(inked, weight.shape[-1], stride=1)
    z = functional.conv2d(x, weight, bias)
    z = z * gate.to(z.dtype)
    return (functional.max_pool2d(z, 2) if pool else z).relu()  # the two commute, and pooling first is cheaper


def first_layer(bits: Tensor, weight: Tensor, bias: Tensor, pool: bool) -> Tensor:
    """`gated_convolution` of packed binary maps, by the fastest way that the device has."""
    if pool and bits.device.type == "cpu" and weight.dtype == torch.float32 and not torch.compiler.is_exporting():
        halved = torch.is_autocast_enabled("cpu") and torch.get_autocast_dtype("cpu") == torch.bfloat16
        return sparse_first_layer(bits, weight, bias, torch.bfloat16 if halved else torch.float32)
    return gated_convolution(unpack_maps(bits, weight.shape[1]).to(weight.dtype), weight, bias, pool)
