"""The tensor form of `ink/normalize.py`, which explains the methods.

Values are (points, axis, strip) or (samples, axis, strip). The whole sample is one strip.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from hwr_lightning.features.tensor import ops
from hwr_lightning.features.tensor.ink import TensorInk
from hwr_lightning.features.tensor.runs import Runs
from hwr_lightning.ink.normalize import _MOST_LOPSIDED, _THINNEST, _THINNEST_STRIP, DOT_LENGTH, Normalization

_ON_CENTRE = 1e-7  # ink this near the centre lies on it, as far as float32 can tell


class _Spread(NamedTuple):
    centre: Tensor
    low: Tensor
    high: Tensor


def normalize(ink: TensorInk, method: Normalization, strip_weight: float = 0.75) -> TensorInk:
    """Map cleaned ink to about the unit square."""
    samples, two_sided = ink.sample_points, method in ("bimoment", "p2dbmn")
    head = ink.points[:, :, None]
    tail, mass = head[ink.strokes.previous], _masses(ink)[:, None, None]
    whole = _box(head, samples) if method == "linear" else _moments(tail, head, mass, samples, two_sided)
    longest = (whole.low + whole.high).amax(1, keepdim=True).clamp(min=1e-3)
    least = _THINNEST / 2 * longest
    extent = (whole.low + whole.high).maximum(_THINNEST * longest)

    if method in ("p2dmn", "p2dbmn") and strip_weight:
        weights = _strip_weights((head - samples.spread(whole.centre)) / samples.spread(extent / 2), strip_weight)
        # The trace of the whole keeps a strip without ink defined.
        strip_mass = mass * (1e-4 + (weights + weights[samples.previous]) / 2)
        strips = _moments(tail, head, strip_mass, samples, two_sided)
        mapped = _map(head, strips, least.maximum(_THINNEST_STRIP / 2 * extent), samples)
        mapped = (weights * mapped).sum(2, keepdim=True)
    else:
        mapped = _map(head, whole, least, samples)
    width = (math.pi / 2 * extent / longest).sin().sqrt()
    return ink.moved_to((0.5 + samples.spread(width) * mapped).reshape(-1, 2))


def _masses(ink: TensorInk) -> Tensor:
    """(points,): the length of the segment that ends at each. A stroke's first point carries the mass of a dot."""
    lengths = ops.norms(ink.moves())
    dots = (DOT_LENGTH - ink.strokes.sum(lengths)).relu()
    return torch.where(ink.strokes.is_first, ink.strokes.spread(dots), lengths)


def _box(values: Tensor, samples: Runs) -> _Spread:
    half = (samples.max(values) - samples.min(values)) / 2
    return _Spread(samples.min(values) + half, half, half)


def _moments(tail: Tensor, head: Tensor, mass: Tensor, samples: Runs, two_sided: bool) -> _Spread:
    total = samples.sum(mass)

    def centred(p: Tensor, q: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        centre = samples.sum(mass * (p + q)) / (2 * total)
        return centre, p - samples.spread(centre), q - samples.spread(centre)

    def reach(p: Tensor, q: Tensor, mass: Tensor) -> Tensor:
        """Twice the deviation."""
        second = samples.sum(mass * (p * (p + q) + q * q))
        return (second / samples.sum(mass).clamp(min=1e-30) * (4 / 3)).sqrt()

    centre, p, q = centred(tail, head)
    if not two_sided:
        both = reach(p, q, mass)
        return _Spread(centre, both, both)

    # Which side a straight stroke near the centre lies on matters, so the centre's rounding error is taken out.
    p, q = (ops.flush_to_zero(offsets, _ON_CENTRE) for offsets in centred(p, q)[1:])
    density = mass / (p.abs() + q.abs() + 1e-9)

    def one_side(p: Tensor, q: Tensor) -> Tensor:
        return reach(p, q, density * (p + q + 5e-10))  # ink on the centre counts half

    return _Spread(centre, one_side((-p).relu(), (-q).relu()), one_side(p.relu(), q.relu()))


def _strip_weights(offsets: Tensor, peak: float) -> Tensor:
    """Triangular weights of three strips across the other axis, which sum to 1. offsets: 1 at the ink's edge."""
    across = peak * offsets.index_select(1, ops.constant(offsets, [1, 0])).clamp(-1, 1)
    return torch.cat([(-across).relu(), 1 - across.abs(), across.relu()], 2)


def _map(values: Tensor, spread: _Spread, least: Tensor, samples: Runs) -> Tensor:
    """Centred on 0. Beyond its ends the parabola goes on as a straight line."""
    low = spread.low.maximum(least).maximum(spread.high / _MOST_LOPSIDED)
    high = spread.high.maximum(least).maximum(spread.low / _MOST_LOPSIDED)
    curve = (0.5 / high - 0.5 / low) / (low + high)
    slope = 0.5 / high - curve * high
    t = values - samples.spread(spread.centre)
    inside = t.minimum(samples.spread(high)).maximum(samples.spread(-low))
    return t * (samples.spread(slope) + samples.spread(curve) * inside)
