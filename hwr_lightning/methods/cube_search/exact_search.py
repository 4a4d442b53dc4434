"""Cube search (Sakoe and Shin 1997; Cai 2012, chapter 3): the cheapest one-to-one matching of strokes.

A node of the cube is the set of reference strokes that the first k input strokes have taken:

    G(set) = min over l in set of  G(set without l) + distances[k - 1, l]

Every search takes `distances`, (pairs, input stroke, reference stroke), and `counts`, (pairs,), the number of strokes
on both sides of each pair. Entries beyond a pair's count are ignored.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import torch
from torch import Tensor

from hwr_lightning.core.piece_sizes import piece_size
from hwr_lightning.errors import ConfigError
from hwr_lightning.methods.cube_search.dp_matching import soft_min

MAX_EXACT_STROKES = 20
_EDGES_ON_CPU = 1 << 21  # in one piece
_BYTES_PER_EDGE = 32


class Matching(NamedTuple):
    """distance: (pairs,), with gradients. order: (pairs, input stroke), the reference stroke, or -1 past the count.

    With a temperature, the distance is the soft minimum over all matchings, and the order is still the best one.
    """

    distance: Tensor
    order: Tensor


class Level(NamedTuple):
    """The nodes with k members. For each and each of its members: the node without it, and the member; (nodes, k)."""

    before: Tensor
    member: Tensor


def along(distances: Tensor, order: Tensor) -> Matching:
    """The matching with this order. Its gradient is that of a hard minimum."""
    taken = distances.gather(2, order.clamp_min(0)[..., None])[..., 0]
    return Matching(torch.where(order >= 0, taken, 0).sum(1), order)


def groups(counts: Tensor) -> Iterator[tuple[int, Tensor]]:
    """(n, the rows with that count) for each positive count, in pieces whose cubes fit in bounded memory."""
    edges = piece_size(counts.device, _EDGES_ON_CPU, _BYTES_PER_EDGE)
    for n in counts.unique().tolist():
        if n:
            for rows in (counts == n).nonzero()[:, 0].split(max(edges // (n << n - 1), 1)):
                yield n, rows


@lru_cache(maxsize=64)
def cube(n: int, device: torch.device) -> list[Level]:
    """Levels 1 to n of the n-dimensional cube."""
    with torch.inference_mode(False):  # they may serve training later
        nodes, places = torch.arange(1 << n, device=device), torch.arange(n, device=device)
        sizes = sum((nodes >> bit) & 1 for bit in range(n))
        rank, levels = torch.zeros_like(nodes), []
        for k in range(1, n + 1):
            level = nodes[sizes == k]
            member = ((level[:, None] >> places) & 1).nonzero()[:, 1].view(-1, k)
            levels.append(Level(rank[level[:, None] ^ (1 << member)].int(), member.int()))
            rank[level] = torch.arange(len(level), device=device)
    return levels


def take(values: Tensor, index: Tensor) -> Tensor:
    """values[index], for (rows, pairs) and any shape of index."""
    return values.index_select(0, index.flatten()).unflatten(0, index.shape)


def sweep(
    levels: list[Level], edges: Callable[[int], Tensor], temperature: float, trace: bool
) -> tuple[Tensor, Tensor | None]:
    """The shortest path through a cube: its length (pairs,) and, with `trace`, the members in turn (pairs, n).

    edges(k): the costs of the edges into levels[k], (nodes, k + 1, pairs).
    """
    arrivals, best = [], None
    for k, level in enumerate(levels):
        arriving = edges(k) if best is None else edges(k) + take(best, level.before)
        best = soft_min(arriving, 1, temperature)
        arrivals += [arriving] if trace else []
    assert best is not None
    if not trace:
        return best[0], None
    pairs = torch.arange(best.shape[1], device=best.device)
    node, members = torch.zeros_like(pairs), []
    for level, arriving in zip(levels[::-1], arrivals[::-1], strict=True):
        way = arriving[node, :, pairs].argmin(1)
        members.append(level.member[node, way])
        node = level.before[node, way]
    return best[0], torch.stack(members[::-1], 1).long()


def solve_square(table: Tensor, temperature: float = 0.0, trace: bool = False) -> tuple[Tensor, Tensor | None]:
    """`sweep` for a table of (input stroke, reference stroke, pairs)."""
    levels = cube(len(table), table.device)
    return sweep(levels, lambda k: take(table[k], levels[k].member), temperature, trace)


def cube_search(distances: Tensor, counts: Tensor, temperature: float = 0.0) -> Matching:
    """The exact optimum, in n 2^(n - 1) steps. It refuses more than MAX_EXACT_STROKES strokes."""
    if len(counts) and counts.max() > MAX_EXACT_STROKES:
        raise ConfigError(
            f"exact cube search handles up to {MAX_EXACT_STROKES} strokes, not {int(counts.max())}; use the search "
            "`bwm`, which finds the same optimum, or `radical`, `beam` or `flexible`"
        )
    order, soft = counts.new_full(distances.shape[:2], -1), distances.new_zeros(len(counts))
    for n, rows in groups(counts):
        table = distances[rows, :n, :n].permute(1, 2, 0).contiguous()
        order[rows, :n] = solve_square(table.detach(), trace=True)[1]  # type: ignore[assignment]
        if temperature:
            soft[rows] = solve_square(table, temperature)[0]
    return Matching(soft, order) if temperature else along(distances, order)
