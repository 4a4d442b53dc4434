"""Losses over the score of the true class and the scores of its rivals."""

import torch
from torch import Tensor


def rival_cross_entropy(truth: Tensor, rivals: Tensor) -> Tensor:
    """-log softmax of the truth among its rivals. truth: (batch,). rivals: (batch, m). Returns (batch,)."""
    return torch.cat([truth[:, None], rivals], 1).logsumexp(1) - truth


def minimum_classification_error(truth: Tensor, rivals: Tensor) -> Tensor:
    """The smoothed error count of Juang and Katagiri (1992): sigmoid(best rival - truth). Returns (batch,)."""
    return (rivals.amax(1) - truth).sigmoid()
