"""What methods without an optimiser share: they accumulate statistics over an epoch, and estimate from them."""

import math

import torch

from hwr_lightning.core.module import Method, Task
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.data.loading import Batch, SamplerConfig


class DirectMethod(Method):
    """A subclass gives `accumulate` and `estimate`: closed form, a step of EM, or a search, without gradients.

    If it also gives `accumulators`, it can resume within an epoch.
    """

    sampling = SamplerConfig(sorted=math.inf)
    full_precision = True

    def __init__(self, task: Task, model: Scorer) -> None:
        super().__init__(task, model)
        self.automatic_optimization = False

    def accumulate(self, batch: Batch) -> None:
        """Take in this process's share of a batch. Rows whose target is IGNORE must not count."""

    def estimate(self) -> None:
        """Update the model, before the epoch's validation. `all_reduce` adds up what the processes have accumulated."""
        raise NotImplementedError

    def configure_optimizers(self) -> None:
        return None

    @torch.no_grad()
    def training_step(self, batch: Batch, batch_index: int) -> None:
        self.accumulate(batch)

    @torch.no_grad()
    def on_train_batch_end(self, outputs: object, batch: Batch, batch_index: int) -> None:
        if self.is_last_batch(batch_index):
            self.estimate()
