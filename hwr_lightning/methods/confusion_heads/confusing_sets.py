"""From confusion counts to heads: the sets of classes, and the directions that tell each class from its set."""

import heapq
from collections import defaultdict
from collections.abc import Sequence

import torch
from torch import Tensor

from hwr_lightning.methods.mqdf import Mqdf

_PRESELECTED = 200


def merge_sets(sets: Sequence[frozenset[int]], overlap: float) -> list[frozenset[int]]:
    """Merge two sets while their intersection over their union is above `overlap` (Eq. 3), the most alike first."""
    alive: dict[int, frozenset[int]] = {}
    containing: dict[int, set[int]] = defaultdict(set)
    pairs: list[tuple[float, int, int]] = []

    def add(number: int, new: frozenset[int]) -> None:
        for other in {other for member in new for other in containing[member]} & alive.keys():
            if (ratio := len(new & alive[other]) / len(new | alive[other])) > overlap or ratio == 1:
                heapq.heappush(pairs, (-ratio, other, number))
        alive[number] = new
        for member in new:
            containing[member].add(number)

    for number, new in enumerate(sets):
        add(number, new)
    number = len(sets)
    while pairs:
        _, a, b = heapq.heappop(pairs)
        if a in alive and b in alive:
            add(number := number + 1, alive.pop(a) | alive.pop(b))
    return list(alive.values())


def select_subspaces(base: Mqdf, members: Tensor, counts: Tensor, subspaces: int) -> Tensor:
    """(entries, subspaces): for each class of each head, the normalised class means with the best Fisher ratio (Eq. 6).

    members: (heads, most), padded with -1. counts: (classes,) of samples. The numerator picks 200 first. The scatter
    along a direction comes from the baseline's Gaussians, so that it needs no further pass over the data.
    """
    directions = torch.nn.functional.normalize(base.means, dim=1)
    minor = base.log_minor.exp()
    # Each class's mean and variance along every direction.
    along = base.means @ directions.T
    pieces = zip(base.axes.split(128), (base.log_eigenvalues.exp() - minor).split(128), strict=True)
    variance = torch.cat([((directions @ axes).square() @ extra[..., None])[..., 0] + minor for axes, extra in pieces])
    chosen = []
    for group in members.long().split(max(512 // members.shape[1], 1)):
        n = (counts[group].clamp_min(1) * (group >= 0))[..., None]
        mean, scatter = along[group], n * variance[group]
        others = n.sum(1, keepdim=True) - n
        rest = ((n * mean).sum(1, keepdim=True) - n * mean) / others
        rest_scatter = (
            (scatter + n * mean.square()).sum(1, keepdim=True) - scatter - n * mean.square() - others * rest.square()
        )
        between, shortlist = (mean - rest).square()[group >= 0].topk(min(max(_PRESELECTED, subspaces), len(along)))
        ratio = between / (scatter + rest_scatter.clamp_min(0))[group >= 0].gather(1, shortlist)
        chosen.append(shortlist.gather(1, ratio.topk(subspaces).indices))
    return torch.cat(chosen).int()
