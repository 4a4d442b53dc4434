"""Stroke matching, with references and edit costs refined by gradient against competitor classes."""

from typing import cast

import torch
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from hwr_lightning.core.fitting.optimizers import OptimizerSettings
from hwr_lightning.core.fitting.task import Task
from hwr_lightning.core.gradient_module import GradientMethod
from hwr_lightning.core.losses import bounded_competitor_loss
from hwr_lightning.core.references import ReferenceSettings
from hwr_lightning.data.loading import Batch
from hwr_lightning.data.module import InkData
from hwr_lightning.features.stroke_runs import StrokeRuns
from hwr_lightning.methods.cube_search.exact_search import MAX_EXACT_STROKES, cube_search
from hwr_lightning.methods.cube_search.grading.forms import FormBook
from hwr_lightning.methods.cube_search.grading.geometry import as_pairs
from hwr_lightning.methods.cube_search.grading.standards import Standards
from hwr_lightning.methods.cube_search.model import StrokeMatcher, StrokeMatcherSettings
from hwr_lightning.methods.cube_search.reference_building import append_references, build_references, cut_at_corners
from hwr_lightning.methods.cube_search.references import TableSizes
from hwr_lightning.settings import Settings
from hwr_lightning.synthesis import chinese
from hwr_lightning.synthesis.templates import Template

_OWN = ("references.shapes", "references.log_weights", "references.log_missing")


class CubeSearchRates(Settings):
    """Each group's learning rate over the optimiser's; 0 freezes it."""

    defaults_from = "model/cube_search:rates"
    shapes: NonNegativeFloat
    weights: NonNegativeFloat
    prices: NonNegativeFloat


class CubeSearchTrainConfig(StrokeMatcherSettings, ReferenceSettings):
    """See conf/model/cube_search.yaml for each key."""

    sharing: NonNegativeFloat
    cut_up_to: NonNegativeInt
    rivals: PositiveInt
    sharpness: PositiveFloat
    optimizer: OptimizerSettings
    rates: CubeSearchRates


class CubeSearch(GradientMethod):
    """Fine-tuning adds references for new classes, and moves only strokes that no other class uses."""

    settings_type = CubeSearchTrainConfig
    model_type = StrokeMatcher
    experiment = "cube_search"
    builds_from_ink = True
    full_precision = True
    model: StrokeMatcher
    movable: Tensor
    settings: CubeSearchTrainConfig

    def build(self, task: Task) -> None:
        settings = self.settings
        start = task.start_as(StrokeMatcher)
        extractor = task.features.only("runs", StrokeRuns)
        tensors = dict(start.references.state_dict()) if start else {}
        if allographs := settings.initial_references(task.data, start, variants=False):
            forms = [[cut_at_corners(one, extractor, settings.cut_up_to) for one in own] for own in allographs]
            new = build_references(forms, extractor, settings.sharing)
            tensors = append_references(tensors, new) if start else new
        references, longest = tensors["strokes_of"].shape
        book = self._accepted_forms(task.data, start, allographs)
        sizes = TableSizes(
            strokes=len(tensors["shapes"]),
            references=references,
            per_class=tensors["of_class"].shape[1],
            longest=longest,
            forms=len(book.sizes),
            form_strokes=len(book.strokes),
        )
        own = task.model_settings(settings, sizes=sizes)
        if own.search == "exact" and longest > MAX_EXACT_STROKES:
            cube_search(torch.zeros(1, longest, longest), torch.tensor([longest]))  # refuses now, not in mid-epoch
        self.model = model = StrokeMatcher(task.data.labels, task.features, own, task.parts)
        model.references.load_state_dict(model.references.state_dict() | tensors)
        cast(Standards, model.standards).store(book)
        if start:
            model.flexible.load_state_dict(start.flexible.state_dict())

        held = tensors["strokes_of"][tensors["of_class"][~task.trained_classes()]].flatten()
        movable = torch.ones(sizes.strokes, dtype=torch.bool).index_fill(0, held[held >= 0], False)
        self.register_buffer("movable", movable, persistent=False)
        rates, common = settings.rates, settings.rates.prices * (start is None)
        scales = dict(zip(_OWN, (rates.shapes, rates.weights, rates.weights), strict=True))
        scales |= {"references.log_shared_weights": common, "flexible.log_prices": common}
        self.train_only(scales)

    def _accepted_forms(self, data: InkData, start: StrokeMatcher | None, allographs: list[list[Template]]) -> FormBook:
        """A new class has its template with the variants or, if its references are samples, the commonest of them."""
        forms = (
            [[list(as_pairs(form)) for form in start.book.forms(c)] for c in range(len(start.labels))] if start else []
        )
        for label, (first, *_) in zip(data.labels[len(forms) :], allographs, strict=True):
            has_variants = (
                label in data.templates.characters
                and not self.settings.wants_samples(data)
                and data.templates.credit != chinese.CREDIT  # its variants are Japanese forms, which are wrong in China
            )
            forms.append([form.strokes for form in (data.templates.forms(label, True) if has_variants else [first])])
        return FormBook.of(data.labels, forms)

    def losses(self, batch: Batch) -> Tensor:
        scores = self.model(batch.inputs, self.model.competitors(batch.inputs, batch.targets, self.settings.rivals))
        # A search with a fixed stroke count may find nothing to compare, and there must still be a graph.
        return bounded_competitor_loss(self.settings.sharpness * scores) + 0 * sum(
            p.flatten()[0] for p in self.model.parameters() if p.requires_grad
        )

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        self.hold_rows(_OWN, ~self.movable)
