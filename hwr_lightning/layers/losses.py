"""Losses over the score of the true class and the scores of its rivals."""

import torch
from torch import Tensor


def rival_cross_entropy(truth: Tensor, rivals: Tensor) -> Tensor:
    """-log softmax of the truth among its rivals. truth: (batch,). rivals: (batch, m). Returns (batch,)."""
    return torch.cat([truth[:, None], rivals], 1).logsumexp(1) - truth


def minimum_classification_error(truth: Tensor, rivals: Tensor) -> Tensor:
    """The smoothed error count of Juang and Katagiri (1992): sigmoid(best rival - truth). Returns (batch,)."""
    return (rivals.amax(1) - truth).sigmoid()


def bounded_rival_loss(scores: Tensor, worst: float = 12.0) -> Tensor:
    """`rival_cross_entropy` for (batch, 1 + m) with the truth first, where scores may be -inf.

    A sample whose truth cannot be scored counts 0. One that is more wrong than `worst` teaches nothing.
    """
    finite = scores.clamp_min(-1e6)
    return rival_cross_entropy(finite[:, 0], finite[:, 1:]).clamp_max(worst) * scores[:, 0].isfinite()
