"""From a dataset to batches of tensors. What a batch holds depends on the seed and the epoch, never on the workers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset, Sampler

from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.features.featurizer import Featurizer

IGNORE = -1


class Batch(NamedTuple):
    """A row whose target is IGNORE only fills the batch, and must not be counted."""

    inputs: dict[str, Tensor]
    targets: Tensor
    groups: Tensor  # samples with the same number belong in the same fold


class Ticket(NamedTuple):
    epoch: int
    indices: np.ndarray


class Tickets(Sampler[Ticket]):
    """This process's share of each batch. All processes take the same number of steps, and no sample comes twice.

    seed: shuffles anew for each epoch. Without one, and in the first `sorted_epochs`, each class stays together.
    """

    def __init__(
        self,
        targets: np.ndarray,
        batch_size: int,
        seed: int | None,
        rank: int = 0,
        world: int = 1,
        sorted_epochs: float = 0,
    ) -> None:
        self.targets, self.batch_size, self.seed, self.rank, self.world = targets, batch_size, seed, rank, world
        self.epoch, self.sorted_epochs = 0, sorted_epochs

    def set_epoch(self, epoch: int) -> None:
        self.epoch = epoch

    def __len__(self) -> int:
        return -(-len(self.targets) // self.batch_size)

    def __iter__(self) -> Iterator[Ticket]:
        if self.seed is None or self.epoch < self.sorted_epochs:
            order = self.targets.argsort(kind="stable")
        else:
            order = np.random.default_rng([self.seed, self.epoch]).permutation(len(self.targets))
        for batch in np.array_split(order, len(self)):  # even sizes: no tiny last batch
            yield Ticket(self.epoch, np.array_split(batch, self.world)[self.rank])


class Batches(Dataset[Batch]):
    """Fetches and featurises a whole batch per ticket."""

    def __init__(self, dataset: InkDataset, features: Featurizer) -> None:
        self.dataset, self.features = dataset, features

    def __getitem__(self, ticket: Ticket) -> Batch:
        filler = max(2 - len(ticket.indices), 0)  # batch normalisation needs two rows
        indices = np.concatenate([ticket.indices, np.arange(filler) % len(self.dataset)])
        targets = self.dataset.targets[indices].astype(np.int64)
        targets[len(ticket.indices) :] = IGNORE
        inputs = self.features(self.dataset.ink(indices, ticket.epoch))
        tensors = {name: torch.from_numpy(values) for name, values in inputs.items()}
        return Batch(
            tensors, torch.from_numpy(targets), torch.from_numpy(self.dataset.groups(indices).astype(np.int64))
        )
