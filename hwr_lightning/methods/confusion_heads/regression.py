"""Logistic regression for all confusion heads together (Zhou et al. 2010, section 3.3)."""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor, nn

# The columns of a row of weights, for the three terms of Eq. 4.
_SCORE = slice(0, 1)
_SQUARES = slice(1, -1)
_BIAS = slice(-1, None)

_COMMON_SCORE_RATE = 100.0  # in multiples of the learning rate
_INITIAL_ACCUMULATOR = 1.0
_MIN_VARIANCE = 1e-6


class Rows(NamedTuple):
    """A batch of training data, with one row for each class of each (sample, head) pair."""

    pair: Tensor  # (rows,), numbered from 0 in ascending order
    entry: Tensor  # (rows,)
    is_truth: Tensor  # (rows,): whether the class is the sample's target
    features: Tensor  # (rows, 1 + subspaces): the baseline's score g, and the squares of Eq. 5


class HeadRegression(nn.Module):
    """Learns the weights of Eq. 4 on standardised features, from zero, by AdaGrad.

    An entry's weights are its head's common ones plus its own. What g says lies in its differences between classes,
    so its common weight has to grow large while the own ones stay small. With `shared`, only the bias is its own.

    moments: (heads, 2, 3), the count, sum and sum of squares of each of a head's two groups of features.
    weights: (entries + heads, subspaces + 2), the own rows and then the common ones.
    squared: like `weights`, the sum of each one's squared gradients.
    """

    head_of: Tensor
    moments: Tensor
    weights: Tensor
    squared: Tensor

    def __init__(self, head_of: Tensor, subspaces: int, lr: float, square_rate: float, shared: bool) -> None:
        super().__init__()
        entries = len(head_of)
        heads = len(head_of.unique())
        self.largest_head = int(head_of.long().bincount(minlength=1).max())
        self.register_buffer("head_of", head_of.long(), persistent=False)
        self.register_buffer("moments", torch.zeros(heads, 2, 3))
        self.register_buffer("weights", torch.zeros(entries + heads, subspaces + 2))
        self.register_buffer("squared", torch.zeros_like(self.weights))

        own = slice(0, entries)
        common = slice(entries, None)
        # The blocks of `weights` that are learned, each with its learning rate. The others stay zero.
        self.blocks = [((common, _SCORE), lr * _COMMON_SCORE_RATE), ((own, _BIAS), lr)]
        if shared:
            self.blocks += [((common, _SQUARES), lr * square_rate)]
        else:
            self.blocks += [((own, _SCORE), lr), ((own, _SQUARES), lr * square_rate)]

    def measure(self, rows: Rows) -> Tensor:
        """What these rows add to `moments`."""
        groups = (rows.features[:, :1], rows.features[:, 1:])
        sums = [torch.stack([torch.ones_like(group), group, group.square()], -1).sum(1) for group in groups]
        return torch.zeros_like(self.moments).index_add_(0, self.head_of[rows.entry], torch.stack(sums, 1))

    def loss(self, weights: Tensor, rows: Rows) -> Tensor:
        """Eq. 7 and 8: the cross-entropy among a head's classes, summed over the (sample, head) pairs."""
        mean, deviation = self._mean_and_deviation()
        features = (rows.features - mean[rows.entry]) / deviation[rows.entry]
        features = nn.functional.pad(features, (0, 1), value=1)  # for the bias
        outputs = (self._entry_weights(weights).index_select(0, rows.entry) * features).sum(1)  # Eq. 4

        first_entry = torch.searchsorted(self.head_of, self.head_of)
        place_in_head = rows.entry - first_entry[rows.entry]
        targets = place_in_head[rows.is_truth]
        logits = outputs.new_full((len(targets), self.largest_head), -torch.inf)
        logits[rows.pair, place_in_head] = outputs
        return nn.functional.cross_entropy(logits, targets, reduction="sum")

    def step(self, rows: Rows, all_reduce: Callable[[Tensor], Tensor]) -> Tensor:
        """One step on Eq. 7, with the gradient summed over processes. Returns the loss and the number of pairs."""
        weights = self.weights.detach().requires_grad_()
        with torch.enable_grad():
            loss = self.loss(weights, rows)
        (gradient,) = torch.autograd.grad(loss, weights)
        self._adagrad_step(all_reduce(gradient))
        return torch.stack([loss.detach(), rows.is_truth.sum()])

    def raw_weights(self) -> Tensor:
        """(entries, subspaces + 2), with the standardisation folded in."""
        weights = self._entry_weights(self.weights)
        mean, deviation = self._mean_and_deviation()
        slopes = weights[:, :-1] / deviation
        bias = weights[:, _BIAS] - (slopes * mean).sum(1, keepdim=True)
        return torch.cat([slopes, bias], 1)

    def _adagrad_step(self, gradient: Tensor) -> None:
        """The optimiser works on views of the buffers and keeps nothing, so resuming needs only the state dict."""
        groups = [{"params": [self.weights[block]], "lr": lr} for block, lr in self.blocks]
        optimizer = torch.optim.Adagrad(groups, eps=0)
        accumulator = self.squared + _INITIAL_ACCUMULATOR
        for (block, _), group in zip(self.blocks, optimizer.param_groups, strict=True):
            (view,) = group["params"]
            view.grad = gradient[block]
            optimizer.state[view]["sum"] = accumulator[block]
        optimizer.step()
        self.squared.copy_(accumulator - _INITIAL_ACCUMULATOR)

    def _entry_weights(self, weights: Tensor) -> Tensor:
        """(entries, subspaces + 2). Unlike indexing, `index_select` adds up its gradient in a fixed order on a CPU."""
        own, common = weights.tensor_split([len(self.head_of)])
        return own + common.index_select(0, self.head_of)

    def _mean_and_deviation(self) -> tuple[Tensor, Tensor]:
        """(entries, 1 + subspaces) each. Within a head, g is one group of features and all the squares are another."""
        count, total, total_of_squares = self.moments[self.head_of].unbind(-1)
        mean = total / count.clamp_min(1)
        variance = total_of_squares / count.clamp_min(1) - mean.square()
        deviation = variance.clamp_min(_MIN_VARIANCE).sqrt()
        subspaces = self.weights.shape[1] - 2
        group_of_feature = [0] + [1] * subspaces
        return mean[:, group_of_feature], deviation[:, group_of_feature]
