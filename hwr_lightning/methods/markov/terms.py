"""The terms that a path's score adds up, in the one form that covers both the HMM and the MRF."""

from typing import NamedTuple

import torch
from torch import Tensor

UNARY, BINARY, PEN, TRANSITION = 0, 1, 4, 5  # places in `Terms.weights`; BINARY and TRANSITION have three each
WEIGHTS = 8


class Terms(NamedTuple):
    """A term is the product of some of a frame's values with the coefficients in a state's row of the table.

    unary, binary, pen: each (batch, frames, values), perhaps with no values. A row has the coefficients of the unary
    term, of a binary term for each way into the state, and of the pen; then the ways' log-probabilities, and entry.
    weights: (WEIGHTS,). penalties: (3,), added for each way. outlier: the least that a unary or binary term counts.
    """

    unary: Tensor
    binary: Tensor
    pen: Tensor
    weights: Tensor
    penalties: Tensor
    outlier: float


class Paths(NamedTuple):
    """scores: (batch, m). rows, ways: (batch, m, frames), each frame's state in the table and the way into it.

    Both are -1 where there is no frame or no path, and so is the way into the first state.
    """

    scores: Tensor
    rows: Tensor
    ways: Tensor


def path_scores(terms: Terms, paths: Paths, coefficients: Tensor) -> Tensor:
    """(batch, m): the scores of given paths, with gradients. coefficients: the table's, at `paths.rows`."""
    unary, binary, pen = (values[:, None] for values in (terms.unary, terms.binary, terms.pen))
    sizes = [unary.shape[-1], 3 * binary.shape[-1], pen.shape[-1], 3, 1]
    of_unary, of_binary, of_pen, log_ways, entry = coefficients.split(sizes, -1)
    weights = terms.weights

    emitted = weights[UNARY] * (unary * of_unary).sum(-1).clamp_min(terms.outlier)
    emitted = emitted + weights[PEN] * (pen * of_pen).sum(-1)
    arriving = weights[TRANSITION:] * log_ways + terms.penalties
    if binary.shape[-1]:
        moves = (binary[..., None, :] * of_binary.unflatten(-1, (3, -1))).sum(-1)
        arriving = arriving + weights[BINARY:PEN] * moves.clamp_min(terms.outlier)
    taken = paths.ways[..., None] == torch.arange(3, device=weights.device)
    totals = entry[:, :, 0, 0] + (emitted * (paths.rows >= 0)).sum(-1) + (arriving * taken).sum((-2, -1))
    return totals.masked_fill(paths.scores.isinf(), -torch.inf)
