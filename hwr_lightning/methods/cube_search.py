"""Stroke matching, with references and prices refined by gradient against rival classes."""

from typing import Literal

import numpy as np
import torch
from pydantic import NonNegativeFloat, PositiveInt
from torch import Tensor

from hwr_lightning.data.classes import abridge
from hwr_lightning.data.loading import Batch
from hwr_lightning.data.templates import Template
from hwr_lightning.errors import ConfigError
from hwr_lightning.features.stroke_runs import StrokeRuns
from hwr_lightning.layers.cube_search import MAX_EXACT_STROKES, cube_search
from hwr_lightning.layers.losses import rival_cross_entropy
from hwr_lightning.methods.gradient import GradientMethod, OptimizerSettings
from hwr_lightning.methods.method import Task
from hwr_lightning.methods.reference_building import append_references, build_references, typical_samples
from hwr_lightning.models.scorer import Scorer
from hwr_lightning.models.stroke_matcher import MatcherSettings, StrokeMatcher
from hwr_lightning.models.stroke_references import MAX_STROKES, TableSizes
from hwr_lightning.settings import Settings

_OWN = ("references.shapes", "references.log_weights", "references.log_missing")
_WORST_LOSS = 12.0  # a sample that is this wrong is no longer its class, and teaches nothing


class MatcherRates(Settings):
    """Each group's learning rate over the optimiser's; 0 freezes it."""

    shapes: NonNegativeFloat = 0.02
    weights: NonNegativeFloat = 0.5
    prices: NonNegativeFloat = 0.5


class MatcherFit(MatcherSettings):
    """See conf/model/cube_search.yaml for each key."""

    references: Literal["auto", "templates", "samples"] = "auto"
    per_class: PositiveInt = 8
    sharing: NonNegativeFloat = 0.04
    rivals: PositiveInt = 4
    optimizer: OptimizerSettings = OptimizerSettings()
    rates: MatcherRates = MatcherRates()


class CubeSearchMethod(GradientMethod):
    """Fine-tuning adds references for new classes, and moves only strokes that no other class uses."""

    settings_type = MatcherFit
    full_precision = True
    model: StrokeMatcher
    movable: Tensor

    def __init__(self, task: Task, settings: MatcherFit) -> None:
        start = task.start_as(StrokeMatcher)
        extractor = task.features.only("runs", StrokeRuns)
        tensors = dict(start.references.state_dict()) if start else {}
        if forms := _first_forms(task, settings, len(start.labels) if start else 0):
            new = build_references(forms, extractor, settings.sharing)
            tensors = append_references(tensors, new) if start else new
        references, longest = tensors["strokes_of"].shape
        sizes = TableSizes(
            strokes=len(tensors["shapes"]),
            references=references,
            per_class=tensors["of_class"].shape[1],
            longest=longest,
        )
        own = (start.settings if start else settings).model_copy(update={"sizes": sizes})
        if own.search == "exact" and longest > MAX_EXACT_STROKES:
            cube_search(torch.zeros(1, longest, longest), torch.tensor([longest]))  # refuses now, not in mid-epoch
        model = StrokeMatcher(
            task.data.labels, task.features, own, {name: task.part(name, Scorer) for name in task.parts}
        )
        model.references.load_state_dict(model.references.state_dict() | tensors)
        if start:
            model.flexible.load_state_dict(start.flexible.state_dict())
        super().__init__(task, model, settings.optimizer)
        self.settings = settings

        held = tensors["strokes_of"][tensors["of_class"][~task.trained_classes()]].flatten()
        movable = torch.ones(sizes.strokes, dtype=torch.bool).index_fill(0, held[held >= 0], False)
        self.register_buffer("movable", movable, persistent=False)
        rates, common = settings.rates, settings.rates.prices * (start is None)
        scales = dict(zip(_OWN, (rates.shapes, rates.weights, rates.weights), strict=True))
        scales |= {"references.log_shared_weights": common, "flexible.log_prices": common}
        self.train_only(scales)

    def losses(self, batch: Batch) -> Tensor:
        targets, count = batch.targets[:, None], self.settings.rivals
        with torch.no_grad():
            candidates = self.model.coarse(batch.inputs, count + 1)
            if candidates.shape[1] > count + 1:  # no coarse model
                candidates = candidates.gather(1, self.model(batch.inputs, candidates).topk(count + 1).indices)
            last = (candidates == targets).byte().argsort(dim=1, stable=True)
            rivals = candidates.gather(1, last)[:, : max(candidates.shape[1] - 1, 1)]
        scores = self.model(batch.inputs, torch.cat([targets, rivals], 1))
        comparable = scores[:, 0].isfinite()  # a search with a fixed stroke count cannot score joined strokes
        scores = scores.clamp_min(-1e6) + 0 * self.model.references.shapes[0].sum()  # a graph, even if none is
        return rival_cross_entropy(scores[:, 0], scores[:, 1:]).clamp_max(_WORST_LOSS) * comparable

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        self.hold_rows(_OWN, ~self.movable)


def _first_forms(task: Task, settings: MatcherFit, first_class: int) -> list[list[Template]]:
    """The starting references of each class from `first_class` on. A class that lacks one source takes the other."""
    data = task.data
    from_samples = settings.references == "samples" or (settings.references == "auto" and data.real is not None)
    source = data.real or data.train
    order = source.targets.argsort(kind="stable")
    bounds = source.targets[order].searchsorted(np.arange(len(data.labels) + 1))
    forms = []
    for index, label in list(enumerate(data.labels))[first_class:]:
        rows = order[bounds[index] : bounds[index + 1]]
        if len(rows) and (from_samples or label not in data.templates.characters):
            forms.append(typical_samples(source, rows, label, settings.per_class, data.seed))
        elif label in data.templates.characters:
            forms.append(data.template_forms(label, variants=False))
        else:
            raise ConfigError(f"model.references: {label} has neither a training sample nor a template")
    if too_long := [group[0].label for group in forms if len(group[0].strokes) > MAX_STROKES]:
        raise ConfigError(f"data.classes: stroke matching handles up to {MAX_STROKES} strokes: {abridge(too_long)}")
    return forms
