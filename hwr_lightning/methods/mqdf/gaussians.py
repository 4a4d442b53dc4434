"""Class statistics that add up over batches and processes, and the closed-form estimates made from them."""

import torch
from torch import Tensor

_SPARE_AXES, _POWER_STEPS = 8, 4
_BAND = 128  # rows of a symmetric product that are computed at once


def add_upper_scatter(scatter: Tensor, x: Tensor) -> None:
    """scatter += the sum of x xᵀ over the rows, on and above the diagonal only. scatter: (n, n). x: (batch, n).

    Single precision is enough for one batch, though not for the sum of them all.
    """
    for start in range(0, x.shape[1], _BAND):
        band = slice(start, start + _BAND)
        scatter[band, start:] += x[:, band].T @ x[:, start:]


def add_class_scatter(scatter: Tensor, x: Tensor, classes: Tensor) -> None:
    """scatter[c] += the sum of x xᵀ over the rows of class c. scatter: (classes, n, n). x: (batch, n).

    Rows are dealt into equal blocks of one class each, so one batched product does the work, and the blocks hold
    at most twice the batch. It is fastest when a batch has few classes.
    """
    if len(x) == 0:
        return
    classes, order = classes.sort(stable=True)
    present, group, counts = classes.unique_consecutive(return_inverse=True, return_counts=True)
    height = -(-len(x) // len(present))
    blocks_per_class = -(-counts // height)
    rank = torch.arange(len(x), device=x.device) - (counts.cumsum(0) - counts)[group]
    slots = (blocks_per_class.cumsum(0) - blocks_per_class)[group] * height + rank
    owners = present.repeat_interleave(blocks_per_class)
    blocks = x.new_zeros(len(owners) * height, x.shape[1]).index_copy_(0, slots, x[order]).view(len(owners), height, -1)
    for block, owner in zip(blocks.split(256), owners.split(256), strict=True):
        scatter.index_add_(0, owner, block.mT @ block)


def fisher_projection(counts: Tensor, sums: Tensor, scatter: Tensor, dims: int, ridge: float) -> Tensor:
    """(n, dims): the directions of greatest total over within-class variance, scaled to make the latter about 1.

    counts: (classes,). sums: (classes, n). scatter: the sum of x xᵀ over all samples, (n, n).
    The within-class covariance gets `ridge` times the mean total variance on its diagonal. That keeps it invertible,
    and it ranks the directions beyond Fisher's classes - 1 by their variance, so any `dims` can be had.
    """
    total = counts.sum()
    mean = sums.sum(0) / total
    covariance = scatter / total - torch.outer(mean, mean)
    within = (scatter - sums.T @ (sums / counts.clamp_min(1)[:, None])) / total
    floor = ridge * covariance.diagonal().mean().clamp_min(1e-6)
    variances, basis = torch.linalg.eigh(within)
    whiten = basis * (variances.clamp_min(0) + floor).rsqrt()
    directions = torch.linalg.eigh(whiten.T @ covariance @ whiten).eigenvectors
    return _fix_signs(whiten @ directions.flip(1)[:, :dims])


def shrunk_covariances(
    scatter: Tensor, counts: Tensor, pooled: Tensor, shrinkage: float, prior_samples: float
) -> Tensor:
    """(classes, n, n) from centred scatter: the share `shrinkage` is the pooled one, and so are `prior_samples`."""
    counts = counts[:, None, None]
    own = (1 - shrinkage) * counts / (counts + prior_samples)
    return own * scatter / counts + (1 - own) * pooled


def principal_axes(covariances: Tensor, count: int) -> tuple[Tensor, Tensor]:
    """The largest eigenvalues (classes, count) and their vectors (classes, n, count) of (classes, n, n).

    Few axes of many are sought in a subspace that power iteration finds (Halko, Martinsson and Tropp 2011). The
    strong ones come out exact. The weakest, among neighbours of nearly equal variance, get a little less than theirs.
    """
    n, size = covariances.shape[-1], count + _SPARE_AXES
    if n < 3 * size:
        values, vectors = torch.linalg.eigh(covariances)
    else:
        basis = torch.randn(n, size, generator=torch.Generator().manual_seed(0), device="cpu").to(covariances)
        for _ in range(_POWER_STEPS):
            basis = _orthonormal(covariances @ basis)
        values, vectors = torch.linalg.eigh(basis.mT @ covariances @ basis)
        vectors = basis @ vectors
    return values.flip(-1)[..., :count], _fix_signs(vectors.flip(-1)[..., :count])


def _orthonormal(columns: Tensor) -> Tensor:
    """The same span, by Cholesky's factor of the columns' products; or by QR, which is slower, if they lack rank."""
    precise = columns.double()
    factor, failed = torch.linalg.cholesky_ex(precise.mT @ precise, upper=True)
    pivots = factor.diagonal(dim1=-2, dim2=-1)
    if failed.any() or (pivots.amin(-1) < 1e-5 * pivots.amax(-1)).any():
        return torch.linalg.qr(columns).Q
    return torch.linalg.solve_triangular(factor, precise, upper=True, left=False).to(columns.dtype)


def _fix_signs(columns: Tensor) -> Tensor:
    """An eigenvector's sign is the solver's whim; make its largest entry positive."""
    return columns * columns.gather(-2, columns.abs().argmax(-2, keepdim=True)).sign()
