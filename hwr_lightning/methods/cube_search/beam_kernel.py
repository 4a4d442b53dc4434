"""The numba kernel of `beam_search.shortest_route`, for one pair on the CPU."""

import numpy as np

from hwr_lightning.kernel import kernel


@kernel
def cheapest_route(
    cost: np.ndarray, start: np.ndarray, uses: np.ndarray, credit: np.ndarray, width: int
) -> tuple[float, np.ndarray]:
    """(distance, each row's edge or -1) for the arrays of `Edges`, (positions, edges). Some path must exist."""
    positions, edges = cost.shape
    size, most = (positions + 1, width), 2 * width
    values, credits = np.zeros(size, np.float32), np.zeros(size, np.float32)
    sets, origins, counts = np.zeros(size, np.int64), np.empty(size, np.int64), np.ones(positions + 1, np.int64)
    ranks, ranked = np.empty(most + 1, np.float32), np.empty(most + 1, np.int64)
    for row in range(positions):
        found = 0
        for edge in range(edges):
            source, step = start[row, edge], cost[row, edge] + credit[row, edge]
            for node in range(counts[source]):
                rank = values[source, node] + credits[source, node] + step
                if found == most and rank >= ranks[most - 1]:
                    break  # the nodes are in order of rank
                if sets[source, node] & uses[row, edge]:
                    continue
                place = found
                while place > 0 and ranks[place - 1] > rank:
                    ranks[place], ranked[place] = ranks[place - 1], ranked[place - 1]
                    place -= 1
                ranks[place], ranked[place], found = rank, edge << 16 | node, min(found + 1, most)
        kept = 0
        for place in range(found):
            edge, node = ranked[place] >> 16, ranked[place] & 0xFFFF
            source = start[row, edge]
            used, new = sets[source, node] | uses[row, edge], kept < width
            for better in range(kept):
                new &= sets[row + 1, better] != used
            if new:
                values[row + 1, kept] = values[source, node] + cost[row, edge]
                credits[row + 1, kept] = credits[source, node] + credit[row, edge]
                sets[row + 1, kept], origins[row + 1, kept] = used, ranked[place]
                kept += 1
        counts[row + 1] = kept

    node, position = int(values[positions, : counts[positions]].argmin()), positions
    distance, chosen = values[positions, node], np.full(positions, -1)
    while position > 0:
        edge, node = origins[position, node] >> 16, origins[position, node] & 0xFFFF
        chosen[position - 1] = edge
        position = start[position - 1, edge]
    return distance, chosen
