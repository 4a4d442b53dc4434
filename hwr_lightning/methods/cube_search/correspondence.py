"""The alternatives to cube search in Cai (2012), section 4.3. They take and return what `cube_search` does."""

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.core.scorer import FORBIDDEN
from hwr_lightning.methods.cube_search.exact_search import Matching, along


def _present(distances: Tensor, counts: Tensor) -> Tensor:
    return torch.arange(distances.shape[1], device=distances.device) < counts[:, None]


def _masked(distances: Tensor, counts: Tensor) -> Tensor:
    present = _present(distances, counts)
    return distances.detach().masked_fill(~(present[:, :, None] & present[:, None]), torch.inf)


def direct_matching(distances: Tensor, counts: Tensor) -> Matching:
    """DM: the k-th stroke is the k-th stroke."""
    present = _present(distances, counts)
    return along(distances, torch.where(present, present.cumsum(1) - 1, -1))


def bipartite_matching(distances: Tensor, counts: Tensor) -> Matching:
    """BWM: the same optimum as cube search, in n³ steps. SciPy finds it on the CPU, pair by pair."""
    from scipy.optimize import linear_sum_assignment

    order = np.full(distances.shape[:2], -1)
    for row, table, n in zip(order, distances.detach().cpu().numpy(), counts.tolist(), strict=True):
        row[:n] = linear_sum_assignment(table[:n, :n])[1]
    return along(distances, torch.from_numpy(order).to(distances.device))


def individual_correspondence(distances: Tensor, counts: Tensor) -> Matching:
    """ICD: each input stroke takes its nearest reference stroke, even if another has it too."""
    return along(distances, torch.where(_present(distances, counts), _masked(distances, counts).argmin(2), -1))


def stable_marriage(distances: Tensor, counts: Tensor) -> Matching:
    """SM. Both sides rank by the same distances, so it is enough to marry the closest free couple, and repeat."""
    free, width = _masked(distances, counts), distances.shape[1]
    order, rows = counts.new_full(distances.shape[:2], -1), torch.arange(len(counts), device=counts.device)
    for turn in range(width):
        closest = free.flatten(1).argmin(1)
        stroke, reference = closest // width, closest % width
        order[rows, stroke] = torch.where(turn < counts, reference, order[rows, stroke])
        free[rows, stroke] = torch.inf
        free[rows, :, reference] = torch.inf
    return along(distances, order)


def deviation_expansion(distances: Tensor, counts: Tensor) -> Matching:
    """DE: a stroke strays by at most one place, so neighbours may swap. The tree folds into one pass:

    G(k) = min(G(k - 1) + d[k, k], G(k - 2) + d[k, k - 1] + d[k - 1, k])
    """
    table, present, width = _masked(distances, counts), _present(distances, counts), distances.shape[1]
    before, best, swaps = table.new_zeros(len(counts)), table[:, 0, 0], [torch.zeros_like(present[:, 0])]
    for k in range(1, width):
        stay, swap = best + table[:, k, k], before + table[:, k, k - 1] + table[:, k - 1, k]
        swaps.append(swap < stay)
        before, best = best, stay.minimum(swap)
    order, pulled = torch.empty_like(present, dtype=torch.long), torch.zeros_like(swaps[0])
    for k in reversed(range(width)):
        swapping = swaps[k] & ~pulled
        order[:, k], pulled = k + pulled.long() - swapping.long(), swapping
    return along(distances, torch.where(present, order, -1))


def refine_locally(distances: Tensor, order: Tensor) -> Matching:
    """Improve a one-to-one matching: the two strokes that gain most by it exchange their references."""
    rows, width = torch.arange(len(order), device=order.device), order.shape[1]
    taking = distances.detach().gather(2, order.clamp_min(0)[:, None].expand_as(distances))  # stroke i, reference of j
    taking -= (taking.diagonal(dim1=1, dim2=2) - (order < 0) * FORBIDDEN)[..., None]
    best = (taking + taking.mT).flatten(1).argmin(1)  # at worst a stroke with itself, which changes nothing
    a, b, refined = best // width, best % width, order.clone()
    refined[rows, a], refined[rows, b] = order[rows, b], order[rows, a]
    return along(distances, refined)
