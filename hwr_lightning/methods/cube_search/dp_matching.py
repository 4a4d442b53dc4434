"""DP matching of point sequences (Sakoe and Chiba 1978), and the minimum that all the searches share."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.core.scorer import FORBIDDEN


def soft_min(costs: Tensor, dim: int, temperature: float) -> Tensor:
    """-T log sum exp(-costs / T), which is the minimum at T = 0."""
    return (costs / -temperature).logsumexp(dim) * -temperature if temperature else costs.amin(dim)


def dp_matching(a: Tensor, b: Tensor, band: int = 1, temperature: float = 0.0) -> Tensor:
    """The mean squared distance between two sequences along their best alignment.

        g(i, j) = min(g(i - 1, j) + d, g(i - 1, j - 1) + 2 d, g(i, j - 1) + d),  d = |a_i - b_j|²,  |i - j| <= band

    Every path has the weight 2 n, by which the result is divided. a, b: (..., n, features), with leading axes that
    broadcast. Returns (...).
    """
    n = a.shape[-2]
    # Points and features go first, so that each step runs over long contiguous rows.
    rows, columns = (x.movedim((-2, -1), (0, 1)).contiguous().unbind(0) for x in (a, b))
    g: dict[tuple[int, int], Tensor] = {}
    for i in range(n):
        for j in range(max(i - band, 0), min(i + band + 1, n)):
            d = (rows[i] - columns[j]).square().sum(0)
            ways = [g[cell] for cell in ((i - 1, j), (i, j - 1)) if cell in g]
            if (i - 1, j - 1) in g or not ways:
                ways.append(g.get((i - 1, j - 1), 0) + d)
            g[i, j] = d + (soft_min(torch.stack(ways), 0, temperature) if len(ways) > 1 else ways[0])
    return g[n - 1, n - 1] / (2 * n)


def dp_matching_by_rows(a: Tensor, b: Tensor, band: int = 1) -> Tensor:
    """`dp_matching` with a hard minimum, in three operations a row. a, b: (pairs, n, features). Returns (pairs,).

    A path enters row i at some column, and then runs along it. With s, the running sum of d along the row, the
    best of those paths is a running minimum:

        g(i, j) - s(i, j) = min over k <= j of  min(g(i - 1, k - 1) + d(i, k), g(i - 1, k)) + d(i, k) - s(i, k)
    """
    pairs, n, features = a.shape
    layout = _band_layout(n, min(band, n - 1), a.dtype, a.device)
    d = (a[:, :, None] - b.index_select(1, layout.columns).view(pairs, n, -1, features)).square().sum(-1)
    *entries, last = torch.addmm(layout.closed, d.flatten(1), layout.weights).split(len(layout.sources), 1)
    best = entries[0].cummin(1).values
    for entry in entries[1:]:
        best = (best.index_select(1, layout.sources) + entry).cummin(1).values
    return (best[:, len(layout.sources) // 2] + last[:, 0]) / (2 * n)


class _BandLayout(NamedTuple):
    """A row has 2 x band + 1 cells. Each has two entries: from the cell diagonally before it, and from the one above.

    columns: (n x cells,), the j of each cell. sources: (entries,), the entry that ends the cell that each leaves.
    weights, closed: the linear map from every d to the cost of every entry, and lastly to s(n - 1, n - 1).
    """

    columns: Tensor
    sources: Tensor
    weights: Tensor
    closed: Tensor


@lru_cache(maxsize=16)
def _band_layout(n: int, band: int, dtype: torch.dtype, device: torch.device) -> _BandLayout:
    cells = 2 * band + 1
    columns = np.arange(n)[:, None] + np.arange(-band, band + 1)
    leaves = np.arange(cells)[:, None] + np.arange(2)  # (cell, entry), in the band of the row before
    closed = (columns[..., None] < 0) | (leaves == cells)
    closed[0], closed[0, band, 0] = True, False  # every path starts at (0, 0)
    leaves = leaves.clip(max=cells - 1)

    d = np.eye(n * cells).reshape(-1, n, cells)
    s = d.cumsum(2)
    entries = d[..., None] * np.array([2, 1]) - s[..., None]
    entries[:, 1:] += s[:, :-1][:, :, leaves]
    weights = np.column_stack([entries.reshape(n * cells, -1), s[:, -1, band]])
    with torch.inference_mode(False):  # they may serve training later
        return _BandLayout(
            torch.tensor(columns.clip(0, n - 1).ravel(), device=device),
            torch.tensor(2 * leaves.ravel() + 1, device=device),
            torch.tensor(weights, dtype=dtype, device=device),
            torch.tensor(np.append(closed, 0) * FORBIDDEN, dtype=dtype, device=device),
        )
