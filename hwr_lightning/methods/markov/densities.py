"""Log-densities as coefficients of simple features, so that one matrix product scores all frames in all states."""

import math

import torch
from torch import Tensor
from torch.special import i0e, i1e


def gaussian(mean: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
    """For (..., d): the coefficients of [x, x²] as (..., 2 d), and the constant (...)."""
    precision = sigma**-2
    constant = -(mean.square() * precision / 2 + sigma.log() + math.log(2 * math.pi) / 2).sum(-1)
    return torch.cat([mean * precision, precision / -2], -1), constant


def fit_gaussian(sums: Tensor, counts: Tensor, least_sigma: float | Tensor) -> tuple[Tensor, Tensor]:
    """(mean, sigma), each (..., d), from sums of [x, x²] as (..., 2 d) and counts (...)."""
    mean, square = (sums / counts[..., None]).chunk(2, -1)
    return mean, (square - mean.square()).clamp_min(0).sqrt().clamp_min(least_sigma)


def gaussian_moments(mean: Tensor, sigma: Tensor) -> Tensor:
    """The expectation of [x, x²]."""
    return torch.cat([mean, mean.square() + sigma.square()], -1)


def von_mises_constant(natural: Tensor) -> Tensor:
    """The circle's Gaussian has the log-density natural·(cos θ, sin θ) plus this. natural: (..., 2)."""
    kappa = natural.norm(dim=-1)
    return -(i0e(kappa).log() + kappa + math.log(2 * math.pi))


def von_mises_moments(natural: Tensor) -> Tensor:
    """The expectation of (cos θ, sin θ)."""
    kappa = natural.norm(dim=-1, keepdim=True)
    return natural / kappa.clamp_min(1e-9) * i1e(kappa) / i0e(kappa)


def fit_von_mises(moments: Tensor, most_kappa: float) -> Tensor:
    """The likeliest natural parameters for a mean (cos θ, sin θ), by bisection on the concentration."""
    length = moments.norm(dim=-1, keepdim=True)
    low, high = torch.zeros_like(length), torch.full_like(length, most_kappa)
    for _ in range(24):
        middle = (low + high) / 2
        too_sharp = i1e(middle) / i0e(middle) > length
        low, high = torch.where(too_sharp, low, middle), torch.where(too_sharp, middle, high)
    return moments / length.clamp_min(1e-9) * (low + high) / 2
