"""Radical-based cube search: the two-level DP of Cai (2012), section 5.2."""

from collections.abc import Iterator
from typing import NamedTuple

import torch
from torch import Tensor

from hwr_lightning.core.scorer import FORBIDDEN
from hwr_lightning.methods.cube_search.exact_search import Matching, along, cube, groups, solve_square, sweep, take


class RadicalLayout(NamedTuple):
    """sizes: (pairs, radicals), the lengths of the runs into which the reference strokes fall, padded with 0.

    shared: (pairs, radicals), if given. Radicals with the same number have the same distances, and are solved once.
    """

    sizes: Tensor
    shared: Tensor | None = None


def radical_cube_search(distances: Tensor, radicals: RadicalLayout, temperature: float = 0.0) -> Matching:
    """Cheapest one-to-one stroke matching that finishes each radical before starting the next.

    distances: (pairs, input stroke, reference stroke). A cube over each radical's strokes gives λ(s, p), its distance
    from the input strokes that start at s; a cube over the radicals then orders them.
    """
    sizes, width = radicals.sizes, distances.shape[1]
    firsts = sizes.cumsum(1) - sizes
    corners = (torch.arange(len(sizes), device=sizes.device)[:, None] * width * width + firsts).flatten()
    flat, hard = distances.flatten(), distances.detach().flatten()

    # One stand-in for each set of shared radicals, solved at each start that any of the set can have.
    slots = torch.arange(sizes.numel(), device=sizes.device)
    numbers = slots if radicals.shared is None else torch.where(sizes > 0, radicals.shared, -1).flatten()
    distinct, kind = numbers.unique(return_inverse=True)
    stand_in = torch.empty_like(distinct).scatter_reduce_(0, kind, slots, "amin", include_self=False)
    slot, start = _possible_starts(sizes, width).nonzero().unbind(1)
    wanted = torch.zeros(len(distinct), width, dtype=torch.bool, device=sizes.device)
    wanted[kind[slot], start] = True
    which, start = wanted.nonzero().unbind(1)
    block_corners, block_sizes = corners[stand_in[which]] + start * width, sizes.flatten()[stand_in[which]]

    def radical_distances(values: Tensor, temperature: float) -> Tensor:
        table = values.new_full((len(distinct), width), FORBIDDEN)
        for rows, block in _blocks(values, block_corners, block_sizes, width):
            table[which[rows], start[rows]] = solve_square(block, temperature)[0]
        return table

    starts = _order_radicals(radical_distances(hard, 0), kind.view_as(sizes), sizes, 0)[1]
    order = sizes.new_full((len(sizes) * width,), -1)
    places = (torch.arange(len(sizes), device=sizes.device)[:, None] * width + starts).flatten()
    for rows, block in _blocks(hard, corners + starts.flatten() * width, sizes.flatten(), width):
        inner: Tensor = solve_square(block, trace=True)[1]  # type: ignore[assignment]
        order[places[rows, None] + torch.arange(len(block), device=rows.device)] = inner + firsts.flatten()[rows, None]
    order = order.view(-1, width)
    if not temperature:
        return along(distances, order)
    return Matching(
        _order_radicals(radical_distances(flat, temperature), kind.view_as(sizes), sizes, temperature)[0], order
    )


def _possible_starts(sizes: Tensor, width: int) -> Tensor:
    """(pairs x radicals, width): whether some of the other radicals have exactly that many strokes together."""
    sums = (sizes > 0).long()  # bit s stands for the sum s
    others = 1 - torch.eye(sizes.shape[1], dtype=torch.long, device=sizes.device)
    for radical in range(sizes.shape[1]):
        sums = sums | (sums << sizes[:, radical, None] * others[radical])
    return (sums.view(-1, 1) & (1 << torch.arange(width, device=sizes.device))) != 0


def _blocks(flat: Tensor, corners: Tensor, sizes: Tensor, width: int) -> Iterator[tuple[Tensor, Tensor]]:
    """(rows, their square blocks of the flattened distances as (n, n, rows)), size by size."""
    for n, rows in groups(sizes):
        steps = torch.arange(n, device=flat.device)
        index = (steps[:, None] * width + steps)[..., None] + corners[rows]
        yield rows, flat.gather(0, index.flatten()).view_as(index)


def _order_radicals(table: Tensor, kinds: Tensor, sizes: Tensor, temperature: float) -> tuple[Tensor, Tensor]:
    """The character's distance (pairs,) and, without a temperature, where each radical starts (pairs, radicals)."""
    distance, starts = table.new_zeros(len(sizes)), torch.zeros_like(sizes)
    for m, rows in groups((sizes > 0).sum(1)):
        levels, own = cube(m, sizes.device), sizes[rows, :m].T.contiguous()
        bases, written, costs = (kinds[rows, :m].T * table.shape[1]).contiguous(), torch.zeros_like(own[:1]), []
        for level in levels:
            index = take(bases, level.member) + take(written, level.before)
            costs.append(table.flatten().gather(0, index.flatten()).view_as(index))
            written = take(written, level.before[:, 0]) + take(own, level.member[:, 0])
        distance[rows], sequence = sweep(levels, costs.__getitem__, temperature, trace=not temperature)
        if sequence is not None:
            lengths = own.T.gather(1, sequence)
            starts[rows[:, None], sequence] = lengths.cumsum(1) - lengths
    return distance, starts
