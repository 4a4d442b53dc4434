"""Muon (Jordan and others, 2024): a hidden layer steps along the orthogonal matrix nearest to its momentum.

torch's own takes only two-dimensional weights, and computes in bfloat16, which is slow on many processors.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

_RATE = 10  # times AdamW's
_MOMENTUM = 0.9
_QUINTIC = (3.4445, -4.775, 2.0315)  # it drives every singular value to between about 0.7 and 1.2
_ITERATIONS = 5


def orthogonalized(matrix: Tensor) -> Tensor:
    """About U Vᵀ for a wide matrix U S Vᵀ, by Newton-Schulz iteration."""
    linear, cubic, quintic = _QUINTIC
    x = matrix / matrix.norm().clamp_min(1e-12)
    for _ in range(_ITERATIONS):
        gram = x @ x.T
        x = torch.addmm(x, torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic), x, beta=linear)
    return x


class Muon(torch.optim.AdamW):
    """Muon for weights with more inputs than outputs, and AdamW for the rest, such as a layer over many classes."""

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        gradients = {}
        for group in self.param_groups:
            for weight in group["params"]:
                if weight.grad is not None and weight.ndim > 1 and 1 < len(weight) <= weight[0].numel():
                    self._orthogonal_step(weight, weight.grad, group)
                    gradients[weight], weight.grad = weight.grad, None
        super().step()
        for weight, gradient in gradients.items():
            weight.grad = gradient
        return loss

    @torch.no_grad()
    def _orthogonal_step(self, weight: Tensor, gradient: Tensor, group: dict[str, Any]) -> None:
        state = self.state[weight]
        if not state:
            state.update(step=torch.zeros(()), momentum=torch.zeros_like(weight))  # AdamW expects a step in any state
        state["momentum"].lerp_(gradient, 1 - _MOMENTUM)
        direction = orthogonalized(gradient.lerp(state["momentum"], _MOMENTUM).flatten(1))
        weight.mul_(1 - group["lr"] * group["weight_decay"]).sub_(direction.view_as(weight), alpha=_RATE * group["lr"])
