"""Logistic regression for all confusion heads together (Zhou et al. 2010, section 3.3)."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn


class Rows(NamedTuple):
    """One row for each class of each (sample, head) pair. features: (rows, 1 + subspaces), g and the squares."""

    pair: Tensor
    entry: Tensor
    is_truth: Tensor
    features: Tensor


class HeadRegression(nn.Module):
    """Weights on standardised features, from zero, by AdaGrad.

    An entry's weights are its head's common ones plus its own. What g says lies in its differences between classes,
    so its common weight has to grow large while the own ones stay small. With `shared`, only the bias is its own.
    """

    head_of: Tensor
    moments: Tensor
    weights: Tensor
    squared: Tensor
    rates: Tensor

    def __init__(self, head_of: Tensor, subspaces: int, lr: float, square_rate: float, shared: bool) -> None:
        super().__init__()
        entries, heads = len(head_of), int(head_of.max()) + 1 if len(head_of) else 0
        own = [0.0] * (1 + subspaces) if shared else [1.0] + [square_rate] * subspaces
        common = [100.0] + [square_rate * shared] * subspaces
        self.register_buffer("head_of", head_of.long(), persistent=False)
        rates = torch.tensor([[*own, 1.0], [*common, 0.0]]).repeat_interleave(torch.tensor([entries, heads]), 0)
        self.register_buffer("rates", lr * rates, persistent=False)
        self.register_buffer("moments", torch.zeros(heads, 2, 3))  # count, sum and squares, of g and of the squares
        self.register_buffer("weights", torch.zeros_like(rates))  # the entries' rows, then the heads'
        self.register_buffer("squared", torch.zeros_like(rates))

    def measure(self, rows: Rows) -> Tensor:
        """What these rows add to `moments`."""
        groups = (rows.features[:, :1], rows.features[:, 1:])
        sums = [torch.stack([torch.ones_like(group), group, group.square()], -1).sum(1) for group in groups]
        return torch.zeros_like(self.moments).index_add_(0, self.head_of[rows.entry], torch.stack(sums, 1))

    def _standard(self) -> tuple[Tensor, Tensor]:
        """(mean, deviation) of each entry's features."""
        mean, square = (self.moments[..., 1:] / self.moments[..., :1].clamp_min(1)).unbind(-1)
        groups = [0] + [1] * (self.weights.shape[1] - 2)
        deviation = (square - mean.square()).clamp_min(1e-6).sqrt()
        return mean[self.head_of][:, groups], deviation[self.head_of][:, groups]

    def _totals(self) -> Tensor:
        return self.weights[: len(self.head_of)] + self.weights[len(self.head_of) + self.head_of]

    def step(self, rows: Rows, all_reduce: Callable[[Tensor], Tensor]) -> Tensor:
        """One step on Eq. 7, with the gradient summed over processes. Returns the loss and the number of pairs."""
        (mean, deviation), pairs = self._standard(), int(rows.is_truth.sum())
        features = nn.functional.pad((rows.features - mean[rows.entry]) / deviation[rows.entry], (0, 1), value=1)
        outputs = (self._totals()[rows.entry] * features).sum(1)
        best = outputs.new_zeros(pairs).scatter_reduce(0, rows.pair, outputs, "amax", include_self=False)
        outputs = outputs - best[rows.pair]
        log_p = outputs - outputs.new_zeros(pairs).index_add(0, rows.pair, outputs.exp()).log()[rows.pair]
        each = (log_p.exp() - rows.is_truth.float())[:, None] * features
        gradient = torch.zeros_like(self.weights).index_add_(0, rows.entry, each)
        gradient = all_reduce(gradient.index_add_(0, len(self.head_of) + self.head_of[rows.entry], each))
        self.squared += gradient.square()
        self.weights -= self.rates * gradient * (self.squared + 1).rsqrt()
        return torch.stack([-log_p[rows.is_truth].sum(), rows.is_truth.sum()])

    def raw_weights(self) -> Tensor:
        """(entries, subspaces + 2), with the standardisation folded in."""
        weights, (mean, deviation) = self._totals(), self._standard()
        raw = weights[:, :-1] / deviation
        return torch.cat([raw, weights[:, -1:] - (raw * mean).sum(1, keepdim=True)], 1)
