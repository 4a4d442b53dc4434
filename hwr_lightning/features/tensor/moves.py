"""The pen's moves, in the air too: their shares of the eight directions, and the pieces that they are drawn in."""

import math
from typing import NamedTuple

import numpy as np
from torch import Tensor

from hwr_lightning.features.tensor import ops
from hwr_lightning.features.tensor.ink import TensorInk
from hwr_lightning.features.tensor.runs import Runs

_ROOT = math.sqrt(2)
# Each direction's amount is the smaller of a move's products with two vectors, if both are positive.
_FALLING = np.array([(1, -1), (_ROOT, 0), (1, 1), (0, _ROOT), (-1, 1), (-_ROOT, 0), (-1, -1), (0, -_ROOT)]).T
_RISING = np.roll(_FALLING, -2, axis=1)


def direction_amounts(moves: Tensor) -> Tensor:
    """(moves, 8): ||dx| - |dy|| for the nearest axis, and sqrt(2) min(|dx|, |dy|) for the nearest diagonal."""
    return (moves @ ops.constant(moves, _FALLING)).minimum(moves @ ops.constant(moves, _RISING)).relu()


class Pieces(NamedTuple):
    """runs: the pieces of the move that ends at each point. middles: (pieces, 2).

    steps: (points, 2), as long as one piece of that move, in the direction that it counts for.
    """

    runs: Runs
    middles: Tensor
    steps: Tensor


def cut_moves(placed: Tensor, directed: TensorInk, longest: float, most: float | None = None) -> Pieces:
    """Cut each move of the `placed` points into 1 + min(length / longest, most) equal pieces, rounded down."""
    previous = directed.sample_points.previous
    moves, directions = placed - placed[previous], directed.points - directed.points[previous]
    lengths = ops.norms(moves)
    counts = 1 + (lengths / longest).clamp(0, most).floor()
    runs = Runs(counts.long())
    t = (runs.places.float() + 0.5) / runs.spread(counts)
    middles = runs.spread(placed[previous]) + t[:, None] * runs.spread(moves)
    scales = lengths / (counts * ops.norms(directions).clamp(min=1e-12))
    return Pieces(runs, middles, scales[:, None] * directions)
