"""DP matching of point sequences (Sakoe and Chiba 1978), and the minimum that all the searches share."""

import torch
from torch import Tensor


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
