"""Training the character network that a line network starts from."""

import logging

import numpy as np
import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from hwr_lightning.core.gradient_module import GradientMethod, OptimizerSettings
from hwr_lightning.core.module import Task
from hwr_lightning.data.loading import Batch
from hwr_lightning.methods.ctc_lines.network import WindowNetwork, WindowSettings

logger = logging.getLogger(__name__)
_FINE_TUNING_RATE = 10.0  # times the learning rate: a few output weights have few steps to move in


class WindowTrainConfig(WindowSettings):
    """See conf/model/window_network.yaml for each key."""

    optimizer: OptimizerSettings = OptimizerSettings()
    label_smoothing: float = Field(0.1, ge=0, lt=1)


class WindowMethod(GradientMethod):
    """Cross-entropy. Fine-tuning moves only the output weights of the classes in the new ink."""

    settings_type = WindowTrainConfig
    learns_frequencies = True
    model: WindowNetwork
    untouched: Tensor
    log_counts: Tensor

    def __init__(self, task: Task, settings: WindowTrainConfig) -> None:
        start = task.start_as(WindowNetwork)
        model = WindowNetwork(task.data.labels, task.features, task.model_settings(settings))
        optimizer = settings.optimizer.model_copy(update={"weight_decay": 0.0}) if start else settings.optimizer
        super().__init__(task, model, optimizer)
        self.label_smoothing = settings.label_smoothing
        self.register_buffer("untouched", ~task.trained_classes(), persistent=False)
        if start:
            self.warm_start(start)
            self.train_only({"output.weight": _FINE_TUNING_RATE})
            rehearse(task)
            model.credit(task.data.credits)
            counts = torch.from_numpy(np.bincount(task.data.train.targets, minlength=len(model.labels)))
            self.register_buffer("log_counts", counts.clamp_min(1).log(), persistent=False)
            self.start_temperature = float(start.temperature)

    def on_train_epoch_start(self) -> None:
        if self.fine_tuning:
            self.model.eval()  # the user's few classes must not move the normalisation statistics

    def losses(self, batch: Batch) -> Tensor:
        scores = self.model(batch.inputs)
        if self.fine_tuning:  # the counts explain the new classes' frequency, so that their weights do not learn it
            logits = scores / self.start_temperature + self.log_counts
            return functional.cross_entropy(logits, batch.targets, reduction="none")
        return functional.cross_entropy(scores, batch.targets, reduction="none", label_smoothing=self.label_smoothing)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        if self.fine_tuning:
            self.hold_rows(["output.weight"], self.untouched)


def rehearse(task: Task) -> None:
    """Add template ink of the classes that the new ink lacks, or the tuned classes would take their place."""
    absent = ~task.trained_classes().numpy()
    if absent.any():
        lacking = task.data.add_template_ink(absent * max(len(task.data.train) // absent.sum(), 2))
        if lacking.any():
            logger.warning(f"{lacking.sum():,} old class(es) have neither new ink nor a template, and may get worse")
