"""Losses over the score of the true class and the scores of its competitors."""

import torch
from torch import Tensor


def competitor_cross_entropy(target: Tensor, competitors: Tensor) -> Tensor:
    """-log softmax of the target among its competitors. target: (batch,). competitors: (batch, m). Returns (batch,)."""
    return torch.cat([target[:, None], competitors], 1).logsumexp(1) - target


def minimum_classification_error(target: Tensor, competitors: Tensor) -> Tensor:
    """The smoothed error count of Juang and Katagiri (1992): sigmoid(best competitor - target). Returns (batch,)."""
    return (competitors.amax(1) - target).sigmoid()


def bounded_competitor_loss(scores: Tensor, worst: float = 12.0) -> Tensor:
    """`competitor_cross_entropy` for (batch, 1 + m) with the target first, where scores may be -inf.

    A sample whose target cannot be scored counts 0. One that is more wrong than `worst` teaches nothing.
    """
    finite = scores.clamp_min(-1e6)
    return competitor_cross_entropy(finite[:, 0], finite[:, 1:]).clamp_max(worst) * scores[:, 0].isfinite()
