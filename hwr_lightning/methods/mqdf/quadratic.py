"""The modified quadratic discriminant function (Kimura et al. 1987), and the Euclidean search in front of it."""

import torch
from torch import Tensor
from torch.nn import functional


def mqdf_distances(
    x: Tensor, candidates: Tensor, means: Tensor, axes: Tensor, log_eigenvalues: Tensor, log_minor: Tensor
) -> Tensor:
    """g = sum_j p_j² / λ_j + (|x - μ|² - sum_j p_j²) / δ + sum_j log λ_j + (n - k) log δ, with p_j = φ_j·(x - μ).

    x: (batch, n). candidates: (batch, m) class indices. means μ: (classes, n). axes φ: (classes, n, k), orthonormal
    columns. log_eigenvalues: (classes, k). log_minor: log δ, a scalar. Returns (batch, m).
    """
    _, n, k = axes.shape
    flat = candidates.reshape(-1)
    offset = (x[:, None] - means.index_select(0, flat).view(*candidates.shape, n)).view(-1, n)
    log_major = log_eigenvalues.index_select(0, flat)
    inverse_minor = (-log_minor).exp()
    gain = _project(offset, flat, axes).square() * ((-log_major).exp() - inverse_minor) + log_major
    distances = gain.sum(1) + torch.linalg.vecdot(offset, offset) * inverse_minor + (n - k) * log_minor
    return distances.view(candidates.shape)


def _project(offset: Tensor, classes: Tensor, axes: Tensor) -> Tensor:
    """offset[i] @ axes[classes[i]], as (pairs, k)."""
    _, n, k = axes.shape
    if k == 0 or torch.is_grad_enabled() or torch.compiler.is_exporting():
        return (offset[:, None] @ axes.index_select(0, classes))[:, 0]
    # A weighted bag of n rows reads the axes where they lie; copying them out first costs more than the product.
    rows = (classes * n).int()[:, None] + torch.arange(n, dtype=torch.int32, device=classes.device)
    return functional.embedding_bag(rows, axes.reshape(-1, k), mode="sum", per_sample_weights=offset)


def nearest_means(x: Tensor, weight: Tensor, bias: Tensor, count: int, owners: Tensor | None = None) -> Tensor:
    """(batch, count): the classes whose means are nearest, in no order. weight: μ as (n, classes). bias: -|μ|² / 2.

    owners: the classes of further prototypes, which follow the last class in `weight` and `bias`.
    """
    nearness = torch.addmm(bias, x, weight)
    if owners is not None:
        first, further = nearness.split([len(bias) - len(owners), len(owners)], 1)
        nearness = first.scatter_reduce(1, owners.expand_as(further), further, "amax")
    return nearness.topk(count, sorted=False).indices


def nearest_prototypes(x: Tensor, means: Tensor, choices: Tensor) -> Tensor:
    """(batch, m): of each set of rows in `choices`, which is (batch, m, prototypes), the one whose mean is nearest."""
    nearness = x @ means.T - means.square().sum(1) / 2
    own = nearness.gather(1, choices.flatten(1)).view_as(choices)
    return choices.gather(2, own.argmax(2, keepdim=True))[..., 0]


def nearest_among(x: Tensor, means: Tensor, pool: Tensor, count: int) -> Tensor:
    """The `count` nearest of each row's own `pool` of classes, which is (batch, m)."""
    distances = (x[:, None] - functional.embedding(pool, means)).square().sum(-1)
    return pool.gather(1, distances.topk(count, largest=False, sorted=False).indices)


def orthonormalize(axes: Tensor, steps: int) -> Tensor:
    """Move nearly orthonormal columns to the nearest orthonormal ones (Björck and Bowie 1971). axes: (classes, n, k).

    Each step squares the error. Unlike QR it favours no column, and it is two matrix products.
    """
    for _ in range(steps):
        axes = torch.baddbmm(axes, axes, axes.mT @ axes, beta=1.5, alpha=-0.5)
    return axes
