"""MQDF in closed form, from two passes over the data. Memory depends on the classes, not on the samples."""

import logging

import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat
from torch import Tensor

from hwr_lightning.data.loading import IGNORE, Batch
from hwr_lightning.features.direction import DirectionFeatures
from hwr_lightning.layers.gaussians import add_class_scatter, fisher_projection, principal_axes
from hwr_lightning.methods.method import Method, Task
from hwr_lightning.models.mqdf import Mqdf, MqdfSettings
from hwr_lightning.settings import Share

logger = logging.getLogger(__name__)
_LEAST_VARIANCE = 0.05  # Fisher's scaling makes 1 typical; one sample per class would give 0
_CLASSES_AT_ONCE = 128


class MqdfFit(MqdfSettings):
    """See conf/model/mqdf.yaml for each key."""

    ridge: PositiveFloat = 0.01
    shrinkage: Share = 0.2
    prior_samples: NonNegativeFloat = 10
    minor: float = Field(0.8, gt=0, le=10)


class MqdfMethod(Method):
    """Epoch 0 finds the projection and the class means; epoch 1 finds each class's covariance in that space."""

    settings_type = MqdfFit
    passes = 2
    shuffle = False
    full_precision = True
    model: Mqdf

    def __init__(self, task: Task, settings: MqdfFit) -> None:
        super().__init__(task, Mqdf(task.data.labels, task.features, settings))
        self.settings = settings
        self.automatic_optimization = False

    def configure_optimizers(self) -> None:
        return None

    def on_train_epoch_start(self) -> None:
        classes, dims = self.model.means.shape
        self.counts = torch.zeros(classes, dtype=torch.long, device=self.device)
        if self.current_epoch == 0:
            size, precise = DirectionFeatures.size, torch.float32 if self.device.type == "mps" else torch.float64
            self.sums = torch.zeros(classes, size, dtype=precise, device=self.device)
            self.scatter = torch.zeros(size, size, dtype=precise, device=self.device)
        else:
            self.sums = torch.zeros(classes, dims, device=self.device)
            self.scatter = torch.zeros(classes, dims, dims, device=self.device)

    @torch.no_grad()
    def training_step(self, batch: Batch, batch_index: int) -> None:
        counted = batch.targets != IGNORE
        targets = batch.targets[counted]
        if self.current_epoch == 0:
            x = batch.inputs["direction"][counted].to(self.sums.dtype)
            self.scatter.addmm_(x.T, x)
        else:  # offsets from the first pass's means are small, so single precision is enough
            x = self.model.project(batch.inputs)[counted] - self.model.means[targets]
            add_class_scatter(self.scatter, x, targets)
        self.sums.index_add_(0, targets, x)
        self.counts += targets.bincount(minlength=len(self.counts))

    @torch.no_grad()
    def on_train_batch_end(self, outputs: object, batch: Batch, batch_index: int) -> None:
        if self.is_last_batch(batch_index):
            counts, sums, scatter = (self.summed(part).cpu() for part in (self.counts, self.sums, self.scatter))
            del self.counts, self.sums, self.scatter
            (self._fit_projection if self.current_epoch == 0 else self._fit_classes)(counts, sums, scatter)
            self.model.refresh()

    def _fit_projection(self, counts: Tensor, sums: Tensor, scatter: Tensor) -> None:
        if absent := int((counts == 0).sum()):
            logger.warning(f"{absent:,} class(es) had no training sample, and will not be recognised")
        counts, sums, scatter = counts.double(), sums.double(), scatter.double()
        projection = fisher_projection(counts, sums, scatter, self.settings.dims, self.settings.ridge)
        centre = sums.sum(0) / counts.sum()
        means = (sums / counts.clamp_min(1)[:, None] - centre) @ projection
        self.model.centre.copy_(centre.float())
        self.model.projection.copy_(projection.float())
        self.model.means.copy_(means.float().masked_fill(counts[:, None] == 0, 1e4))  # out of every sample's reach

    def _fit_classes(self, counts: Tensor, sums: Tensor, scatter: Tensor) -> None:
        model, settings, n = self.model, self.settings, counts.float()
        shift = sums / n.clamp_min(1)[:, None]
        scatter.baddbmm_(sums[:, :, None], shift[:, None], alpha=-1)
        model.means += shift.to(self.device)
        pooled = scatter.sum(0) / n.sum()
        minor = settings.minor * pooled.diagonal().mean().clamp_min(_LEAST_VARIANCE)
        model.log_minor.copy_(minor.log())
        own = (1 - settings.shrinkage) / (n + settings.prior_samples).clamp_min(1)  # the weight of a class's scatter
        for rows in torch.arange(len(n)).split(_CLASSES_AT_ONCE):
            weight = own[rows, None, None]
            covariances = weight * scatter[rows] + (1 - weight * n[rows, None, None]) * pooled
            values, vectors = principal_axes(covariances, model.axes.shape[-1])
            model.axes[rows] = vectors.to(self.device)
            model.log_eigenvalues[rows] = values.clamp_min(minor).log().to(self.device)
