"""From a trained residual network to its integer form, without further training, and back."""

from collections.abc import Sequence
from typing import cast

import torch
from torch import Tensor, nn
from torch.nn import functional

from hwr_lightning.core.kernels.integer_product import LARGEST_WEIGHT
from hwr_lightning.methods.compact.kernels import INPUT_ZERO_POINT
from hwr_lightning.methods.compact.layers import IntegerConvolution, IntegerStage
from hwr_lightning.methods.compact.model import IntegerNetwork
from hwr_lightning.methods.networks import Network

_CLIPPED = 1e-5  # the fraction of a layer's activations that may lie beyond its range
_TINY = 1e-6  # the least range, for a layer or a channel that is all zeros

Affine = tuple[Tensor, Tensor]  # (weight, bias)


@torch.no_grad()
def quantize_trunk(network: Network, maps: Tensor, integer: IntegerNetwork) -> None:
    """Fill all but the output. maps: typical inputs, from which each layer's range of activations is taken."""
    layers = iter(_with_batch_norm_folded(network))
    x = maps.permute(0, 3, 1, 2)
    step = integer.input_step.copy_(_activation_step(x, INPUT_ZERO_POINT))
    for stage in cast(Sequence[IntegerStage], integer.stages):
        entered = _fill(stage.entry, next(layers), x, step)
        hidden = _fill(stage.first, next(layers), entered, stage.entry.step)
        x = (entered + _fill(stage.second, next(layers), hidden, stage.first.step)).relu()
        step = stage.step.copy_(_activation_step(x, 0))
    _fill(integer.embedding, next(layers), x, step)


@torch.no_grad()
def quantize_output(weight: Tensor, integer: IntegerNetwork) -> None:
    """weight: (classes, units)."""
    levels, steps = _weight_levels(weight)
    integer.output.weight.copy_(levels.T)
    integer.output.weight_steps.copy_(steps)


def _weights_and_norms(network: Network) -> tuple[list[Tensor], list[nn.BatchNorm1d | nn.BatchNorm2d]]:
    """Every layer before the output, and the batch normalisation that follows each."""
    modules = list(network.backbone.modules())
    weights: list[Tensor] = [module.weight for module in modules if isinstance(module, nn.Conv2d | nn.Linear)]
    return weights, [module for module in modules if isinstance(module, nn.BatchNorm1d | nn.BatchNorm2d)]


def _with_batch_norm_folded(network: Network) -> list[Affine]:
    folded = []
    for weight, norm in zip(*_weights_and_norms(network), strict=True):
        assert norm.running_mean is not None and norm.running_var is not None
        gain, shift = (norm.weight, norm.bias) if norm.affine else (1, 0)
        scale = gain * (norm.running_var + norm.eps).rsqrt()
        folded.append((weight.flatten(1) * scale[:, None], shift - scale * norm.running_mean))
    return folded


def _fill(layer: IntegerConvolution, affine: Affine, x: Tensor, input_step: Tensor) -> Tensor:
    """Set a layer's buffers, and return what the float layer makes of `x`."""
    weight, bias = affine
    levels, steps = _weight_levels(weight)
    layer.weight.copy_(levels.view_as(layer.weight))
    layer.weight_steps.copy_(steps)
    layer.bias.copy_((bias / (input_step * steps)).round().clamp(-(2**30), 2**30))
    y = functional.conv2d(x, weight.view_as(layer.weight), bias, layer.stride, layer.padding)
    y = y if layer.zero_point else y.relu()
    layer.step.copy_(_activation_step(y, layer.zero_point))
    return y


def _weight_levels(weight: Tensor) -> tuple[Tensor, Tensor]:
    """(levels, a step for each row)."""
    steps = weight.abs().amax(1).clamp_min(_TINY) / LARGEST_WEIGHT
    return (weight / steps[:, None]).round(), steps


def _activation_step(x: Tensor, zero_point: int) -> Tensor:
    """The step at which all but the rarest values fit in 256 levels."""
    needed = x / (255 - zero_point)
    if zero_point:
        needed = torch.maximum(needed, -x / zero_point)
    outliers = int(_CLIPPED * needed.numel())
    return needed.flatten().topk(outliers + 1).values[-1].clamp_min(_TINY)


@torch.no_grad()
def dequantize_network(integer: IntegerNetwork, network: Network) -> None:
    """Give `network` the same scores, in evaluation mode. Further classes get the mean of the others' weights."""
    step, layers = integer.input_step, []
    for stage in cast(Sequence[IntegerStage], integer.stages):
        layers += [(stage.entry, step), (stage.first, stage.entry.step), (stage.second, stage.first.step)]
        step = stage.step
    layers.append((integer.embedding, step))
    for (layer, input_step), weight, norm in zip(layers, *_weights_and_norms(network), strict=True):
        assert norm.running_mean is not None and norm.running_var is not None
        weight.copy_((layer.weight.flatten(1) * layer.weight_steps[:, None]).view_as(weight))
        norm.reset_parameters()
        norm.running_mean.copy_(-layer.bias * input_step * layer.weight_steps)
        norm.running_var.fill_(1 - norm.eps)
    old = (integer.output.weight * integer.output.weight_steps).T
    network.output.weight.copy_(torch.cat([old, old.mean(0).expand(len(network.labels) - len(old), -1)]))
