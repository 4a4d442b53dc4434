"""The MCE combiner: one pass stores the members' scores, and the genetic search works on those."""

import math

import torch
from torch import Tensor

from hwr_lightning.data.loading import IGNORE, Batch
from hwr_lightning.methods.mce_fitting import MceFitter, MceSearch, Scored
from hwr_lightning.methods.method import Method, Task
from hwr_lightning.models.combiner import Combiner, CombinerSettings

_FOLDS = 4  # one of them judges the settings


class CombinerFit(CombinerSettings, MceSearch):
    """See conf/model/mce_combiner.yaml for each key."""


class CombinerMethod(Method):
    """Fine-tuning tunes the members and keeps the weights; a new class joins the largest group."""

    settings_type = CombinerFit
    passes = 1
    sorted_epochs = math.inf
    full_precision = True
    model: Combiner

    def __init__(self, task: Task, settings: CombinerFit) -> None:
        start = task.start_as(Combiner)
        super().__init__(
            task, Combiner(task.data.labels, task.features, start.settings if start else settings, task.checked_parts())
        )
        self.settings, self.seed, self.search_log = settings, task.data.seed, task.folder / "logs" / "search.jsonl"
        self.automatic_optimization, self.tuning = False, start is not None
        if start:
            self.model.group_of.fill_(start.group_of.mode().values)
            self.take_over(start)

    def configure_optimizers(self) -> None:
        return None

    def on_train_epoch_start(self) -> None:
        self.stored: list[list[Tensor]] = []

    @torch.no_grad()
    def training_step(self, batch: Batch, batch_index: int) -> None:
        if not self.tuning:
            found = (*self.model.member_scores(batch.inputs, self.settings.candidates), batch.targets, batch.groups)
            self.stored.append([values[batch.targets != IGNORE].cpu() for values in found])

    def on_train_batch_end(self, outputs: object, batch: Batch, batch_index: int) -> None:
        if self.tuning or not self.is_last_batch(batch_index):
            return
        strategy, model = self.trainer.strategy, self.model
        everyone = [piece for rank in range(self.trainer.world_size) for piece in strategy.broadcast(self.stored, rank)]
        scores, classes, targets, groups = map(torch.cat, zip(*everyone, strict=True))
        mean, scale = scores.mean((0, 1)), scores.std((0, 1), correction=0).clamp_min(1e-3)
        fitted = None
        if self.trainer.is_global_zero:
            data, judging = Scored((scores - mean) / scale, classes, targets), groups % _FOLDS == 0
            fitting = ~judging
            if judging.all() or fitting.all():  # one writer
                judging = fitting = judging | fitting
            fitter = MceFitter(data.rows(fitting), len(model.labels), self.settings, self.seed)
            fitted = fitter.search(data.rows(judging), self.search_log)[0]
        fitted = strategy.broadcast(fitted)
        assert fitted is not None
        with torch.no_grad():
            model.weights[: len(fitted.weights)] = fitted.weights.to(self.device)
            for buffer, value in (
                (model.group_of, fitted.group_of),
                (model.score_mean, mean),
                (model.score_scale, scale),
            ):
                buffer.copy_(value)
            model.omega.fill_(fitted.omega)
        self.log("train/loss", fitted.loss, on_step=False, on_epoch=True, batch_size=1)
