"""Training the character network that a line network starts from."""

import logging

import torch
from pydantic import Field
from torch import Tensor
from torch.nn import functional

from hwr_lightning.core.gradient_module import GradientMethod, OptimizerSettings
from hwr_lightning.core.module import Task
from hwr_lightning.data.loading import Batch
from hwr_lightning.methods.ctc_lines.network import WindowNetwork, WindowSettings

logger = logging.getLogger(__name__)
_FINE_TUNING_RATE = 3.0  # times the learning rate: a few output weights have few steps to move in
_IMPRINTED = 64  # samples of a new class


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

    def __init__(self, task: Task, settings: WindowTrainConfig) -> None:
        start = task.start_as(WindowNetwork)
        model = WindowNetwork(task.data.labels, task.features, task.model_settings(settings))
        optimizer = settings.optimizer.model_copy(update={"weight_decay": 0.0}) if start else settings.optimizer
        super().__init__(task, model, optimizer)
        self.label_smoothing = settings.label_smoothing
        self.register_buffer("untouched", ~task.trained_classes(), persistent=False)
        if start:
            self.warm_start(start)
            self._imprint(task, len(start.labels))
            self.train_only({"output.weight": _FINE_TUNING_RATE})
            rehearse(task)
            model.credit(task.data.credits)

    @torch.no_grad()
    def _imprint(self, task: Task, old_classes: int) -> None:
        """Start each new class's weights at the direction of its mean embedding, as long as the old classes' are."""
        model, weight = self.model.eval(), self.model.output.weight
        order, bounds = task.data.train.by_class(len(model.labels))
        length = weight[:old_classes].norm(dim=1).mean()
        for label in range(old_classes, len(model.labels)):
            if len(indices := order[bounds[label] : bounds[label + 1]][:_IMPRINTED]):
                embeddings = model.encoder(model.prepare(task.data.train.ink(indices))["strip_window"])
                weight[label] = length * functional.normalize(embeddings.mean((0, 2)), dim=0)

    def on_train_epoch_start(self) -> None:
        if self.fine_tuning:
            self.model.eval()  # the user's few classes must not move the normalisation statistics

    def losses(self, batch: Batch) -> Tensor:
        scores = self.model(batch.inputs)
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
