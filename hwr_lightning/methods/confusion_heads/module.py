"""Training the confusion heads of Zhou et al. (2010), all at once, on out-of-fold features made as they are needed."""

import json
from typing import Any

import torch
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor

from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.module import Task
from hwr_lightning.core.padding import padded
from hwr_lightning.core.scorer import inputs_of
from hwr_lightning.data.loading import IGNORE, Batch, SamplerConfig
from hwr_lightning.methods.confusion_heads.confusing_sets import merge_sets, select_subspaces
from hwr_lightning.methods.confusion_heads.fold_models import FOLDS, FoldModels, FoldStatistics
from hwr_lightning.methods.confusion_heads.model import ConfusionHeads, ConfusionHeadsSettings, Heads, HeadSizes
from hwr_lightning.methods.confusion_heads.regression import HeadRegression, Rows
from hwr_lightning.methods.mqdf import Mqdf
from hwr_lightning.settings import Fraction

_STATISTICS, _CONFUSIONS, _STANDARDISING, _REGRESSION = range(4)  # the epochs; the last kind repeats


class ConfusionHeadsTrainConfig(ConfusionHeadsSettings):
    """See conf/model/confusion_heads.yaml for each key."""

    threshold: PositiveInt = 2
    overlap: Fraction = 0.8
    shared_weights: bool = False
    regression_epochs: PositiveInt = 4
    lr: PositiveFloat = 0.03
    square_rate: NonNegativeFloat = 0.3
    shrinkage: Fraction = 0.2
    prior_samples: NonNegativeFloat = 10


class ConfusionHeadsMethod(DirectMethod):
    """The epochs gather the folds' statistics, count confusions, standardise, and then regress.

    The heads' shapes are known only after the second, so no optimiser of Lightning's is used. Fine-tuning tunes the
    baseline and keeps the heads.
    """

    settings_type = ConfusionHeadsTrainConfig
    sampling = SamplerConfig(sorted=1)
    model: ConfusionHeads
    members: Tensor

    def __init__(self, task: Task, settings: ConfusionHeadsTrainConfig) -> None:
        start, base = task.start_as(ConfusionHeads), task.part("base", Mqdf)
        own = task.model_settings(settings.model_copy(update={"subspaces": min(settings.subspaces, len(base.labels))}))
        super().__init__(task, ConfusionHeads(task.data.labels, task.features, own, {"base": base}))
        self.settings = settings
        self.epochs = 1 if start else _REGRESSION + settings.regression_epochs
        self.folds = FoldModels(base)
        if start:
            self.warm_start(start)
        self._prepare_regression()

    def on_train_epoch_start(self) -> None:
        classes, self.stage = len(self.model.labels), min(self.current_epoch, _REGRESSION)
        self.idle = self.fine_tuning or (self.stage > _CONFUSIONS and not len(self.members))
        if self.stage == _STATISTICS and not self.idle:
            self.statistics = FoldStatistics(self.model.base)
        shapes = {_CONFUSIONS: (classes, classes), _STANDARDISING: self.regression.moments.shape}
        self.totals = torch.zeros(shapes.get(self.stage, (2,)), device=self.device)
        if self.stage > _CONFUSIONS and not self.idle:
            self.directions = torch.nn.functional.normalize(self.model.base.means, dim=1)
            wanted = self.members[self.members >= 0][:, None], self.model.heads.basis.long()
            self.centres = torch.stack([(means @ self.directions.T)[wanted] for means in self.folds.means.chunk(FOLDS)])

    def accumulate(self, batch: Batch) -> None:
        if self.idle:
            return
        base, counted = self.model.base, batch.targets != IGNORE
        x = base.project(inputs_of("base", batch.inputs))[counted]
        targets, folds = batch.targets[counted], batch.groups[counted] % FOLDS
        if self.stage == _STATISTICS:
            self.statistics.add(x - base.means[targets], targets, folds)
        elif self.stage == _CONFUSIONS:
            candidates = base.coarse(x, base.settings.candidates)
            best = self.folds.score(x, candidates, folds, base.log_minor).argmax(1, keepdim=True)
            self.totals.index_put_(
                (candidates.gather(1, best)[:, 0], targets), torch.ones_like(x[:, 0]), accumulate=True
            )
        elif self.stage == _STANDARDISING:
            self.totals += self.regression.measure(self._rows(x, targets, folds))
        else:
            self.totals += self.regression.step(self._rows(x, targets, folds), self.all_reduce)

    def _rows(self, x: Tensor, targets: Tensor, folds: Tensor) -> Rows:
        """The features of every head that has a sample's class, by the model that has not seen the sample's fold."""
        heads, count = self.model.heads, len(self.model.labels)
        sample, slot = (heads.entries_of[targets] >= 0).nonzero().unbind(1)
        head = heads.head_of[heads.entries_of[targets[sample], slot]].long()
        pair, place = (self.members[head] >= 0).nonzero().unbind(1)
        sample, classes = sample[pair], self.members[head[pair], place]
        entry = torch.searchsorted(self.regression.head_of, head)[pair] + place
        distinct, inverse = (sample * count + classes).unique(return_inverse=True)  # a class is in many heads
        who = distinct // count
        g = self.folds.score(x[who], distinct[:, None] % count, folds[who], self.model.base.log_minor)[inverse]
        along = (x @ self.directions.T).take(sample[:, None] * count + heads.basis[entry])
        squares = (along - self.centres[folds[sample], entry]).square()
        return Rows(pair, entry, classes == targets[sample], torch.cat([g, squares], 1))

    def estimate(self) -> None:
        if self.idle:
            return
        totals = self.all_reduce(self.totals)
        if self.stage == _STATISTICS:
            sums = [
                self.all_reduce(values)
                for values in (self.statistics.counts, self.statistics.sums, self.statistics.scatter)
            ]
            del self.statistics
            self.folds.fit(
                self.model.base, *sums, shrinkage=self.settings.shrinkage, prior_samples=self.settings.prior_samples
            )
        elif self.stage == _CONFUSIONS:
            self._make_heads(totals)
        elif self.stage == _STANDARDISING:
            self.regression.moments.copy_(totals)
        else:
            self.log_loss(totals[0] / totals[1].clamp_min(1))
            self.model.heads.weights.copy_(self.regression.raw_weights())

    def _make_heads(self, answers_by_truth: Tensor) -> None:
        """Eq. 2 and 3. With no confusions there are no heads, and the model is its baseline."""
        base, counts = self.model.base, answers_by_truth.sum(0)
        rivals: list[list[int]] = [[] for _ in base.labels]
        for answer, truth in (answers_by_truth.fill_diagonal_(0) >= self.settings.threshold).nonzero().tolist():
            rivals[answer].append(truth)
        sets = merge_sets(
            [frozenset([answer, *own]) for answer, own in enumerate(rivals) if own], self.settings.overlap
        )
        if not sets:
            return
        members = padded([sorted(members) for members in sets]).to(self.device)
        entries_of: list[list[int]] = [[] for _ in base.labels]
        for entry, member in enumerate(members[members >= 0].tolist()):
            entries_of[member].append(entry)
        tables = {
            "entries_of": padded(entries_of),
            "rivals_of": padded(rivals),
            "head_of": (members >= 0).nonzero()[:, 0],
        }
        tables["basis"] = select_subspaces(base, members, counts, self.model.settings.subspaces)
        widths = {"heads_per_class": tables["entries_of"].shape[1], "rivals_per_class": tables["rivals_of"].shape[1]}
        self._install(HeadSizes(entries=len(tables["head_of"]), **widths), tables)

    def _install(self, sizes: HeadSizes, tables: dict[str, Tensor]) -> None:
        self.model.settings = self.model.settings.model_copy(update={"sizes": sizes})
        self.model.heads = Heads(len(self.model.labels), self.model.settings.subspaces, sizes).to(self.device)
        self.model.heads.load_state_dict(tables, strict=False)
        self._prepare_regression()

    def _prepare_regression(self) -> None:
        heads, settings = self.model.heads, self.settings
        classes, slot = (heads.entries_of >= 0).nonzero().unbind(1)
        in_order = classes[heads.entries_of[classes, slot].argsort()].split(heads.head_of.bincount().tolist())
        self.register_buffer(
            "members", padded([group.tolist() for group in in_order]).long().to(self.device), persistent=False
        )
        arguments = (self.model.settings.subspaces, settings.lr, settings.square_rate, settings.shared_weights)
        self.regression = HeadRegression(heads.head_of, *arguments).to(self.device)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        tables = {name.removeprefix("model.heads."): values for name, values in checkpoint["state_dict"].items()}
        self._install(HeadSizes(**json.loads(checkpoint["hwr"]["model"])["settings"]["sizes"]), tables)
