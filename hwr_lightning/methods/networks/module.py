"""NN8, IMDCNN, SSDCNN-8, SSDCNN and the residual network, trained by cross-entropy."""

import logging
from typing import Literal

import torch
from pydantic import Field, NonNegativeFloat
from torch import Tensor, nn
from torch.nn import functional

from hwr_lightning.core.gradient_module import GradientMethod, OptimizerSettings
from hwr_lightning.core.module import Task
from hwr_lightning.data.loading import Batch
from hwr_lightning.methods.networks.backbones import NetworkSettings
from hwr_lightning.methods.networks.model import Network

logger = logging.getLogger(__name__)


class NetworkTrainConfig(NetworkSettings):
    """See conf/model/network.yaml for each key."""

    optimizer: OptimizerSettings = OptimizerSettings()
    initialization: Literal["glorot", "he"] = "he"
    label_smoothing: float = Field(0.0, ge=0, lt=1)
    frozen_share: float = Field(0.0, ge=0, lt=1)
    tune: Literal["classes", "all"] = "classes"
    anchor: NonNegativeFloat = 0.002


class NetworkMethod(GradientMethod):
    """In phase II, the last `frozen_share` of the epochs, the trunk is frozen and the optimiser starts afresh.

    Fine-tuning with tune="classes" moves only the output weights of the classes that have training samples, and
    holds them near where they were. Every other class keeps its score exactly.
    """

    settings_type = NetworkTrainConfig
    learns_frequencies = True
    model: Network
    start_weights: Tensor
    tuned: Tensor

    def __init__(self, task: Task, settings: NetworkTrainConfig) -> None:
        start = task.start_as(Network)
        model = Network(task.data.labels, task.features, task.model_settings(settings))
        super().__init__(task, model, settings.optimizer)
        self.settings = settings
        self.classes_only = start is not None and settings.tune == "classes"
        if start is None:
            self._initialise()
            return
        old = start.output.weight.detach()
        weights = torch.cat([old, old.mean(0).expand(len(model.labels) - len(old), -1)])
        model.load_state_dict(start.state_dict() | {"output.weight": weights})
        self.register_buffer("start_weights", weights, persistent=False)
        self.register_buffer("tuned", task.trained_classes(), persistent=False)
        self._rehearse(task)
        if self.classes_only:
            model.requires_grad_(False).output.requires_grad_(True)

    def _rehearse(self, task: Task) -> None:
        """Match the new ink with template ink of the absent classes, or the tuned classes would take their place."""
        absent = ~self.tuned.numpy()
        if absent.any():
            lacking = task.data.add_template_ink(absent * max(len(task.data.train) // absent.sum(), 2))
            self.model.credit(task.data.credits)
            if lacking.any():
                logger.warning(
                    f"{lacking.sum():,} old class(es) have neither new ink nor a template, and may get worse"
                )

    def _initialise(self) -> None:
        for module in self.model.modules():
            if isinstance(module, nn.Linear | nn.Conv2d):
                if self.settings.initialization == "glorot" or module is self.model.output:
                    nn.init.xavier_uniform_(module.weight)
                else:
                    nn.init.kaiming_normal_(module.weight, nonlinearity="relu")
                if module.bias is not None:
                    nn.init.zeros_(module.bias)
        if self.settings.initialization == "he" and self.model.trunk is not None:
            # He's rule counts every input, but only a few in a window of binary maps are ever set.
            nn.init.normal_(self.model.trunk.layers[0].weight, std=0.3)  # type: ignore[arg-type]

    @property
    def first_frozen_epoch(self) -> int:
        epochs, share = self.trainer.max_epochs or 1, self.settings.frozen_share
        return max(epochs - max(round(share * epochs), 1), 1) if share else epochs

    def on_train_epoch_start(self) -> None:
        if self.classes_only:
            self.model.eval()  # the user's few classes must not move the normalisation statistics
        elif self.model.trunk is not None:
            self.model.trunk.requires_grad_(self.current_epoch < self.first_frozen_epoch)
            if self.current_epoch == self.first_frozen_epoch:
                for state in self.trainer.optimizers[0].state.values():
                    for value in state.values():
                        value.zero_()

    def losses(self, batch: Batch) -> Tensor:
        if not self.classes_only:
            smoothing = self.settings.label_smoothing
            return functional.cross_entropy(
                self.model(batch.inputs), batch.targets, reduction="none", label_smoothing=smoothing
            )
        # With inputs of unit variance, this is the most that a tuned class's score can have moved, squared.
        drift = (self.model.output.weight - self.start_weights).square().sum() / self.tuned.sum()
        drift = drift * self.model.output.in_features
        losses = functional.cross_entropy(self.model(batch.inputs), batch.targets, reduction="none")
        return losses + self.settings.anchor * drift

    @torch.no_grad()
    def on_train_batch_end(self, outputs: object, batch: Batch, batch_index: int) -> None:
        if self.classes_only:
            weight = self.model.output.weight
            weight.copy_(torch.where(self.tuned[:, None], weight, self.start_weights))
