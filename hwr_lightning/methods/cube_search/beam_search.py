"""Cube search with a beam, on a cube whose edges may consume any stretch of the input and any reference strokes.

A node is (position in the input, set of reference pieces used). With one edge per reference stroke at each input
stroke this is the thesis's beam search; with edges for joins, splits and skips it is free of the stroke number.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from hwr_lightning.core.scorer import FORBIDDEN
from hwr_lightning.methods.cube_search.exact_search import Matching, along

MAX_PIECES = 62  # bits of an int64


class Edges(NamedTuple):
    """All (pairs, positions, edges). The edges in row p end at position p + 1.

    cost: FORBIDDEN for an edge that does not exist. start: the position that it leaves, at most p. uses: a bit for
    each reference piece that it takes. credit: added to the cost when the beam is pruned, and never to the result.
    """

    cost: Tensor
    start: Tensor
    uses: Tensor
    credit: Tensor


class Route(NamedTuple):
    """distance: (pairs,). edge: (pairs, positions), the best path's edge in each row, or -1 where it takes none."""

    distance: Tensor
    edge: Tensor


def shortest_route(edges: Edges, lengths: Tensor, width: int, temperature: float = 0.0) -> Route:
    """The cheapest path from position 0 to `lengths` that uses no piece twice, keeping `width` nodes per position."""
    with torch.no_grad():
        values, origins = _advance(edges, width, 0)
        rows = torch.arange(len(lengths), device=lengths.device)
        node, position = values[rows, lengths].argmin(1), lengths
        chosen = torch.full_like(edges.start[..., 0], -1)
        for row in reversed(range(chosen.shape[1])):
            here = position == row + 1
            origin = origins[row][rows, node]
            chosen[:, row] = torch.where(here, origin // width, -1)
            position = torch.where(here, edges.start[rows, row, origin // width], position)
            node = torch.where(here, origin % width, node)
    if temperature:
        final = _advance(edges, width, temperature)[0][rows, lengths]
        return Route((final / -temperature).logsumexp(1) * -temperature, chosen)
    return Route(along(edges.cost, chosen).distance, chosen)


def _advance(edges: Edges, width: int, temperature: float) -> tuple[Tensor, list[Tensor]]:
    """The nodes' costs (pairs, positions + 1, width), and per row how each was reached: edge x width + node."""
    pairs, positions, count = edges.cost.shape
    values = edges.cost.new_full((pairs, positions + 1, width), FORBIDDEN)
    values[:, 0, 0] = 0
    credits, sets = torch.zeros_like(values), edges.uses.new_zeros(values.shape)
    base = torch.arange(pairs, device=values.device)[:, None] * (positions + 1)
    slots = torch.arange(min(2 * width, count * width), device=values.device)
    origins = []
    for row in range(positions):
        source = (base + edges.start[:, row]).flatten()
        value, credit, used = (
            x.view(-1, width).index_select(0, source).view(pairs, count, width) for x in (values, credits, sets)
        )
        uses = edges.uses[:, row, :, None]
        value = (value + edges.cost[:, row, :, None]).masked_fill((used & uses) != 0, FORBIDDEN).flatten(1)
        credit = (credit + edges.credit[:, row, :, None]).flatten(1)
        origin = (value + credit).topk(len(slots), largest=False).indices
        # Paths into the same node now stand together, the best first. Dead ends must not pass for a real node.
        alive = value.gather(1, origin) < FORBIDDEN / 2
        used, by_node = torch.where(alive, (used | uses).flatten(1).gather(1, origin), -1).sort(stable=True)
        origin = origin.gather(1, by_node)
        value, credit = value.gather(1, origin), credit.gather(1, origin)
        leads = used != used.roll(1, 1).masked_fill(slots == 0, -2)
        if temperature:
            leader = (slots * leads).cummax(1).values
            best = value.gather(1, leader).detach()
            mass = torch.zeros_like(value).scatter_add(1, leader, ((best - value) / temperature).clamp_max(0).exp())
            value = best - temperature * mass.clamp_min(1e-30).log()
        value = value.masked_fill(~leads | (used < 0), FORBIDDEN)
        keep = (value + credit).topk(width, largest=False, sorted=False).indices
        values[:, row + 1], credits[:, row + 1], sets[:, row + 1] = (x.gather(1, keep) for x in (value, credit, used))
        origins.append(origin.gather(1, keep))
    return values, origins


def beam_cube_search(distances: Tensor, counts: Tensor, width: int = 16, temperature: float = 0.0) -> Matching:
    """Cube search that keeps the `width` best nodes of each level: about width x n² steps, and not always optimal."""
    strokes = torch.arange(distances.shape[1], device=distances.device)
    present = strokes < counts[:, None]
    cost = distances.masked_fill(~(present[:, :, None] & present[:, None]), FORBIDDEN)
    edges = Edges(
        cost, strokes[:, None].expand_as(cost), (1 << strokes).expand_as(cost), cost.new_zeros(()).expand_as(cost)
    )
    return Matching(*shortest_route(edges, counts, width, temperature))
