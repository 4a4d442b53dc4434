"""Fitting a combiner's weights to stored member scores, and searching for the settings of that fit."""

import warnings
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Literal, NamedTuple, Self

import torch
from pydantic import Field, PositiveFloat, PositiveInt, model_validator
from scipy.cluster.vq import kmeans2
from torch import Tensor

from hwr_lightning.genetic import SearchSettings, Trial, Values, search
from hwr_lightning.methods.combiner.combination import LATTICE_SIZE, Loss, combination_loss, combine
from hwr_lightning.settings import Settings

_BATCH = 1024
_PATIENCE = 3


class Scored(NamedTuple):
    """scores: (samples, candidates, members), normalised. classes: (samples, candidates). targets: (samples,)."""

    scores: Tensor
    classes: Tensor
    targets: Tensor

    def rows(self, chosen: Tensor) -> "Scored":
        return Scored(*(values[chosen] for values in self))


class Weights(NamedTuple):
    weights: Tensor
    group_of: Tensor
    omega: float
    loss: float


class MceSettings(Settings):
    """The paper's G, α, ω, ε and T. They are the starting values of whatever `tuning.genes` leaves out."""

    groups: PositiveInt = 1
    alpha: PositiveFloat = 1.0
    omega: PositiveFloat = 1.0
    epsilon: PositiveFloat = 3.0
    iterations: PositiveInt = 10


class MceSearch(MceSettings):
    units: int = Field(0, ge=0, le=16)
    loss: Loss = "mce"
    fitness: Literal["validation", "training_loss"] = "validation"
    tuning: SearchSettings = SearchSettings()

    @model_validator(mode="after")
    def _genes_are_settings(self) -> Self:
        for name, gene in self.tuning.genes.items():
            for position in (0.0, 1.0):
                MceSettings.parse({name: gene.value(position)}, "tuning.genes")
        return self


def halved_rate(rate: float, losses: list[float]) -> float:
    """The rate for the next pass: it is halved each time that the loss has failed to fall three times running."""
    failures = 0
    for before, after in pairwise(losses):
        failures = failures + 1 if after >= before else 0
        if failures == _PATIENCE:
            rate, failures = rate / 2, 0
    return rate


class MceFitter:
    """Samples whose truth is not among the candidates cannot be put right, and are left out of the loss."""

    def __init__(self, train: Scored, classes: int, settings: MceSearch, seed: int) -> None:
        self.train = train.rows((train.classes == train.targets[:, None]).any(1))
        self.classes, self.settings, self.seed = classes, settings, seed
        counts = self.train.targets.bincount(minlength=classes)
        self.frequency = counts * counts.count_nonzero() / counts.sum().clamp_min(1)  # 1 if all are equally common
        if settings.loss != "top20":  # only the best rival counts, and it is never far down for every member
            likely = self.train.scores.sum(-1) + 1e6 * (self.train.classes == self.train.targets[:, None])
            kept = likely.topk(min(12, likely.shape[1])).indices
            scores = self.train.scores.gather(1, kept[..., None].expand(-1, -1, train.scores.shape[2]))
            self.train = Scored(scores, self.train.classes.gather(1, kept), self.train.targets)

    def fit(self, mce: MceSettings) -> Weights:
        """Class-independent for one group, class-dependent for as many as there are classes, else k-means groups."""
        if mce.groups == 1:
            return self._descend(self._start, torch.zeros(self.classes, dtype=torch.long), mce)
        common, every = self._common.weights, torch.arange(self.classes)
        if mce.groups >= self.classes:
            return self._descend(common.expand(self.classes, -1), every, mce)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # an empty group does no harm
            group_of = kmeans2(self._own.weights.numpy(), mce.groups, minit="points", seed=self.seed)[1]
        return self._descend(common.expand(mce.groups, -1), torch.from_numpy(group_of).long(), mce)

    @cached_property
    def _start(self) -> Tensor:
        """Random, but near equal trust in the members."""
        members, units = self.train.scores.shape[2], self.settings.units
        plain = torch.tensor([1.0] * members if not units else ([0.5 / members] * members + [-3.0, 0.0]) * units)
        return (plain + 0.1 * torch.randn(len(plain), generator=torch.Generator().manual_seed(self.seed)))[None]

    @cached_property
    def _common(self) -> Weights:
        return self.fit(self.settings.model_copy(update={"groups": 1}))

    @cached_property
    def _own(self) -> Weights:
        return self.fit(self.settings.model_copy(update={"groups": self.classes}))

    @torch.enable_grad()
    def _descend(self, start: Tensor, group_of: Tensor, mce: MceSettings) -> Weights:
        weights, generator, history = (
            start.clone().requires_grad_(),
            torch.Generator().manual_seed(self.seed),
            list[float](),
        )
        best = Weights(start.clone(), group_of, mce.omega, torch.inf if len(self.train.targets) else 0.0)
        for _ in range(mce.iterations if len(self.train.targets) else 0):
            # A group sees only its share of the samples, so its steps may be longer.
            rate, total = halved_rate(mce.epsilon, history) * len(weights) ** 0.5, 0.0
            for rows in torch.randperm(len(self.train.targets), generator=generator).split(_BATCH):
                scores, classes, targets = self.train.rows(rows)
                own = weights if len(weights) == 1 else torch.nn.functional.embedding(group_of[classes], weights)
                combined = combine(scores, own, self.settings.units, mce.omega)
                losses = combination_loss(
                    combined, classes == targets[:, None], self.settings.loss, mce.alpha, self.frequency[targets]
                )
                weights.data -= rate * torch.autograd.grad(losses.mean(), weights)[0]
                total += float(losses.detach().sum()) / len(self.train.targets)
            history.append(total)
            if total < best.loss:
                best = Weights(weights.detach().clone(), group_of, mce.omega, total)
        return best

    def accuracy(self, fitted: Weights, data: Scored, top: int = 1) -> float:
        combined = combine(
            data.scores, fitted.weights[fitted.group_of[data.classes]], self.settings.units, fitted.omega
        )
        answers = data.classes.gather(1, combined.topk(min(top, combined.shape[1])).indices)
        return float((answers == data.targets[:, None]).any(1).float().mean())

    def search(self, held_out: Scored, log: Path | None = None) -> tuple[Weights, Trial]:
        """The fit with the fittest settings. The paper's fitness, 1 - loss, also rewards an α that only rescales it."""

        def fit(values: Values) -> Weights:
            return self.fit(self.settings.model_copy(update=values))

        def fitness(values: Values) -> float:
            if self.settings.fitness == "training_loss":
                return 1 - fit(values).loss
            return self.accuracy(fit(values), held_out, LATTICE_SIZE if self.settings.loss == "top20" else 1)

        best = search(self.settings.tuning, fitness, self.seed, log)
        return fit(best.values), best
