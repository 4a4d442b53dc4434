"""Output weights from each class's mean embedding.

Among thousands of classes, a rare one is seen too seldom for gradients to place its weights. The layers below it are
shared, so a dozen samples show where it lies. This is linear discriminant analysis with weights of equal length, which
needs no bias.
"""

import numpy as np
import torch
from torch.nn import functional

from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.methods.networks import Network

_KEPT = 0.4  # of the weights that gradients gave, which know the classes that have several shapes
_SHRINKAGE = 0.02  # of the covariance, towards a sphere
_LENGTHS = (0.25, 0.5, 0.75, 1.0, 1.4, 1.8, 2.3, 3.0)  # that are tried
_BATCH, _TRIED_ON, _FOR_THE_COVARIANCE = 256, 2000, 200


@torch.no_grad()
def imprint(network: Network, dataset: InkDataset, samples_per_class: int, first_class: int = 0) -> None:
    """For the classes from `first_class` on. One that the dataset lacks keeps its weights."""
    order, bounds = dataset.by_class(len(network.labels))
    kept, changed = np.split(np.flatnonzero(np.diff(bounds)), [np.count_nonzero(np.diff(bounds)[:first_class])])
    if not len(changed):
        return
    present = np.r_[changed, _at_most(kept, _FOR_THE_COVARIANCE)]

    def embedded(turn: int) -> torch.Tensor:
        """(classes, units), from one sample of each."""
        chosen = order[bounds[present] + turn % np.diff(bounds)[present]]
        batches = np.array_split(chosen, -(-len(chosen) // _BATCH))
        return torch.cat([network.backbone(network.prepare(dataset.ink(batch, turn))) for batch in batches])

    network.eval()
    *seen, unseen = map(embedded, range(samples_per_class + 1))
    network.train()
    means = torch.stack(seen).mean(0)
    covariance = torch.cov((torch.stack(seen) - means).flatten(0, 1).T)
    covariance += (_SHRINKAGE * covariance.diag().mean() + 1e-6) * torch.eye(len(covariance))
    directions = torch.linalg.solve(covariance, means.T).T
    directions /= (directions * means).sum(1, keepdim=True).sqrt().clamp_min(1e-6)

    rows = _at_most(np.arange(len(present)), _TRIED_ON)
    inputs, targets, old = unseen[rows], torch.from_numpy(present[rows]), network.output.weight

    def weight_with(length: float) -> torch.Tensor:
        return old.index_put((torch.from_numpy(changed),), _KEPT * old[changed] + length * directions[: len(changed)])

    old.copy_(
        min(map(weight_with, _LENGTHS), key=lambda weight: float(functional.cross_entropy(inputs @ weight.T, targets)))
    )


def _at_most(values: np.ndarray, count: int) -> np.ndarray:
    return values[:: max(-(-len(values) // count), 1)]
