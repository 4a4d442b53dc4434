"""Combining recognisers' scores, and the three losses of Zhu, Gao and Nakagawa (2011), section III."""

from typing import Literal

import torch
from torch import Tensor
from torch.nn import functional

from hwr_lightning.core.losses import minimum_classification_error
from hwr_lightning.core.scorer import FORBIDDEN

Loss = Literal["mce", "likelihood", "top20"]
LATTICE_SIZE = 20


def weight_count(members: int, units: int) -> int:
    """How many weights one group has. No units means the linear function."""
    return units * (members + 2) if units else members


def combine(scores: Tensor, weights: Tensor, units: int, omega: float | Tensor) -> Tensor:
    """Eq. 4, w·s; or Eq. 14, log Σ_u c_u sigmoid(ω (w_u·s + b_u)).

    scores: (..., members). weights: (..., weight_count), which for Eq. 14 is (w, b, log c) of one unit after another.
    """
    if not units:
        return (scores * weights).sum(-1)
    weights = weights.unflatten(-1, (units, -1))
    inner = (scores[..., None, :] * weights[..., :-2]).sum(-1) + weights[..., -2]
    return (functional.logsigmoid(omega * inner) + weights[..., -1]).logsumexp(-1)


def combination_loss(combined: Tensor, is_target: Tensor, loss: Loss, alpha: float, frequency: Tensor) -> Tensor:
    """(batch,). combined, is_target: (batch, candidates), with one target in each row. frequency: P(class), (batch,).

    "mce" is Eq. 5, and "likelihood" is Eq. 12, which divides it by the class's frequency. "top20" is Eq. 13: nothing
    if the target is among the best 20, and otherwise a sigmoid of its distance from the twentieth.
    """
    target, wrong = alpha * (combined * is_target).sum(1), (alpha * combined).masked_fill(is_target, -FORBIDDEN)
    if loss == "top20":
        last = wrong.topk(min(LATTICE_SIZE, wrong.shape[1])).values[:, -1]
        return torch.where(last > target, (last - target).sigmoid(), 0)
    errors = minimum_classification_error(target, wrong)
    return errors / frequency if loss == "likelihood" else errors
