"""The MCE combiner: one pass stores the members' scores, and the genetic search works on those."""

import torch
from torch import Tensor

from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.module import Task
from hwr_lightning.data.loading import IGNORE, Batch
from hwr_lightning.language.frequencies import WORDFREQ_CREDIT, Language, character_frequencies
from hwr_lightning.methods.combiner.fitting import MceFitter, MceSearch, Scored
from hwr_lightning.methods.combiner.model import Combiner, CombinerSettings

_FOLDS = 4  # one of them judges the settings


class MceCombinerTrainConfig(CombinerSettings, MceSearch):
    """See conf/model/mce_combiner.yaml for each key."""

    language: Language = "ja"


class MceCombinerMethod(DirectMethod):
    """Fine-tuning tunes the members and keeps the weights; a new class joins the largest group."""

    settings_type = MceCombinerTrainConfig
    epochs = 1
    model: Combiner

    def __init__(self, task: Task, settings: MceCombinerTrainConfig) -> None:
        start = task.start_as(Combiner)
        model = Combiner(task.data.labels, task.features, task.model_settings(settings), task.checked_parts())
        super().__init__(task, model)
        self.settings, self.seed, self.tuning_log = settings, task.data.seed, task.tuning_log
        if self.model.log_priors is not None:
            # Half of the prior is spread evenly, so that a rare class is never far behind.
            shares, labels = character_frequencies(settings.language), self.model.labels
            self.model.log_priors.copy_(torch.tensor([shares.get(c, 0.0) * len(labels) for c in labels]).log1p())
            self.model.credit([WORDFREQ_CREDIT])
        if start:
            self.model.group_of.fill_(start.group_of.mode().values)
            self.warm_start(start)

    def on_train_epoch_start(self) -> None:
        self.stored: list[list[Tensor]] = []

    def accumulate(self, batch: Batch) -> None:
        if not self.fine_tuning:
            found = (*self.model.member_scores(batch.inputs, self.settings.candidates), batch.targets, batch.groups)
            self.stored.append([values[batch.targets != IGNORE].cpu() for values in found])

    def estimate(self) -> None:
        if self.fine_tuning:
            return
        strategy, model = self.trainer.strategy, self.model
        everyone = [piece for rank in range(self.trainer.world_size) for piece in strategy.broadcast(self.stored, rank)]
        scores, classes, targets, groups = map(torch.cat, zip(*everyone, strict=True))
        mean, scale = scores.mean((0, 1)), scores.std((0, 1), correction=0).clamp_min(1e-3)
        fitted = None
        if self.trainer.is_global_zero:
            data, validation = Scored((scores - mean) / scale, classes, targets), groups % _FOLDS == 0
            fitting = ~validation
            if validation.all() or fitting.all():  # one writer
                validation = fitting = validation | fitting
            fitter = MceFitter(data.rows(fitting), len(model.labels), self.settings, self.seed)
            fitted = fitter.search(data.rows(validation), self.tuning_log)[0]
        fitted = strategy.broadcast(fitted)
        assert fitted is not None
        model.weights[: len(fitted.weights)] = fitted.weights.to(self.device)
        model.group_of.copy_(fitted.group_of)
        model.score_mean.copy_(mean)
        model.score_scale.copy_(scale)
        model.omega.fill_(fitted.omega)
        self.log_loss(fitted.loss)
