"""What methods without an optimiser share: they gather over an epoch, and solve at its end."""

import math

import torch

from hwr_lightning.data.loading import Batch, Passes
from hwr_lightning.methods.method import Method, Task
from hwr_lightning.models.scorer import Scorer


class DirectMethod(Method):
    """A subclass gives `gather` and `solve`: closed form, a step of EM, or a search. Neither records gradients."""

    passes = Passes(sorted=math.inf)
    full_precision = True

    def __init__(self, task: Task, model: Scorer) -> None:
        super().__init__(task, model)
        self.automatic_optimization = False

    def gather(self, batch: Batch) -> None:
        """Take in this process's share of a batch. Rows whose target is IGNORE must not count."""

    def solve(self) -> None:
        """Update the model, before the epoch's validation. `summed` adds up what the processes have gathered."""
        raise NotImplementedError

    def configure_optimizers(self) -> None:
        return None

    @torch.no_grad()
    def training_step(self, batch: Batch, batch_index: int) -> None:
        self.gather(batch)

    @torch.no_grad()
    def on_train_batch_end(self, outputs: object, batch: Batch, batch_index: int) -> None:
        if self.is_last_batch(batch_index):
            self.solve()
