"""MQDF, with a small linear classifier for each set of classes that it confuses (Zhou et al. 2010)."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import cast

import torch
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor, nn

from hwr_lightning.core.scorer import Inputs, Scorer, inputs_of
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.methods.confusion_heads.kernels import rerank
from hwr_lightning.methods.mqdf import CompactMqdf, Mqdf
from hwr_lightning.settings import Settings


class HeadSizes(Settings):
    """How much there is to store; training sets it. An entry is one class in one head."""

    entries: NonNegativeInt = 0
    heads_per_class: PositiveInt = 1
    rivals_per_class: PositiveInt = 1


class ConfusionHeadsSettings(Settings):
    """See conf/model/confusion_heads.yaml for each key."""

    subspaces: NonNegativeInt = 20
    reranked: PositiveInt = 5
    margin: PositiveFloat = 2.0
    sizes: HeadSizes = HeadSizes()


class Heads(nn.Module):
    """Eq. 4 for each entry: f = a_0 g + Σ a_k ((x - μ)·ψ_k)² + b, where each ψ is a normalised class mean.

    weights: (entries, subspaces + 2), for g, the squares, and 1. basis: (entries, subspaces), the class of each ψ.
    head_of: (entries,). entries_of, rivals_of: (classes, ...), padded with -1: a class's entries, and the other
    classes that have been mistaken for it.
    """

    basis: Tensor
    head_of: Tensor
    entries_of: Tensor
    rivals_of: Tensor

    def __init__(self, classes: int, subspaces: int, sizes: HeadSizes) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.zeros(sizes.entries, subspaces + 2))
        self.register_buffer("basis", torch.zeros(sizes.entries, subspaces, dtype=torch.int32))
        self.register_buffer("head_of", torch.zeros(sizes.entries, dtype=torch.int32))
        self.register_buffer("entries_of", torch.full((classes, sizes.heads_per_class), -1, dtype=torch.int32))
        self.register_buffer("rivals_of", torch.full((classes, sizes.rivals_per_class), -1, dtype=torch.int32))

    def squares(self, offsets: Tensor, entries: Tensor, means: Tensor) -> Tensor:
        """Eq. 5: (n, subspaces) for offsets x - μ (n, dims) and their entries (n,)."""
        directions = nn.functional.embedding(self.basis[entries], means)
        return (directions @ offsets[..., None])[..., 0].square() / directions.square().sum(-1).clamp_min(1e-12)


class ConfusionHeads(Scorer):
    """The contenders are those of the baseline's best few that it has mistaken for its first choice.

    Every head that has all of them votes for one. They then swap the baseline's scores among themselves so that the
    most votes come first; a tie keeps the baseline's order.
    """

    kind = "confusion_heads"
    has_fixed_graph = True
    settings_type = ConfusionHeadsSettings
    settings: ConfusionHeadsSettings

    def __init__(
        self,
        labels: Sequence[str],
        features: Featurizer,
        settings: ConfusionHeadsSettings,
        parts: Mapping[str, Scorer] | None = None,
    ) -> None:
        super().__init__(labels, Featurizer({}), settings, parts)
        if "base" not in self.parts or not isinstance(self.parts["base"], Mqdf):
            raise ConfigError("parts.base: must be a model of kind mqdf")
        self.heads = Heads(len(labels), settings.subspaces, settings.sizes)
        self._compiled: Callable[..., None] | None = None

    def optimize_for_inference(self) -> None:
        super().optimize_for_inference()
        if self.temperature.is_cpu:
            heads, margin = self.heads, self.settings.margin * float(self.base.temperature)
            tensors = self.base.means, heads.weights, heads.basis, heads.head_of, heads.entries_of, heads.rivals_of
            tables = tuple(values.numpy(force=True) for values in tensors)
            self._compiled = partial(rerank, tables=tables, most=self.settings.reranked, margin=margin)

    @property
    def base(self) -> Mqdf:
        return cast(Mqdf, self.parts["base"])

    def check(self) -> None:
        heads, classes = self.heads, len(self.labels)
        if not (((heads.basis >= 0) & (heads.basis < classes)).all() and (heads.entries_of < len(heads.weights)).all()):
            raise ModelError("damaged: its heads do not fit together")

    def shortlist(self, inputs: Inputs, count: int) -> tuple[Tensor, Tensor]:
        base = self.base
        x = base.project(inputs_of("base", inputs))
        classes = base.coarse(x, max(count, base.settings.candidates))
        scores = base.score(x, classes)
        if self._compiled and CompactMqdf.applies(x):
            self._compiled(x.numpy(), scores.numpy(), classes.numpy())
            return scores, classes
        if len(self.heads.weights) == 0:
            return scores, classes
        best, places = scores.topk(min(self.settings.reranked, scores.shape[1]))
        close = best > best[:, :1] - self.settings.margin * base.temperature
        exporting = torch.compiler.is_exporting()  # a graph cannot skip the samples that are beyond doubt
        if not (exporting or close[:, 1:].any()):
            return scores, classes
        few = classes.gather(1, places)
        contends = close & ((few[..., None] == self.heads.rivals_of[few[:, :1]]).any(2) | (few == few[:, :1]))
        rows = torch.arange(x.shape[0], device=x.device) if exporting else contends[:, 1:].any(1).nonzero()[:, 0]
        if exporting or len(rows):
            scores[rows[:, None], places[rows]] = self._rerank(x[rows], few[rows], best[rows], contends[rows])
        return scores, classes

    def _rerank(self, x: Tensor, classes: Tensor, scores: Tensor, contends: Tensor) -> Tensor:
        """New scores for (batch, m) classes that are in the baseline's order."""
        heads = self.heads
        entries = heads.entries_of[classes].long()
        owners = heads.head_of[entries].masked_fill(entries < 0, -1)
        # same[b, h, m, e]: entry e of class m is in the first choice's head h
        same = (owners[:, 0, :, None, None] == owners[:, None]) & (entries >= 0)[:, None]
        has_class, slot = same.any(3), same.int().argmax(3)
        votes_at_all = (has_class | ~contends[:, None]).all(2) & (contends.sum(1, keepdim=True) > 1)
        row, head, member = (votes_at_all[..., None] & contends[:, None]).nonzero().unbind(1)
        entry = entries[row, member, slot[row, head, member]]
        squares = heads.squares(x[row] - self.base.means[classes[row, member]], entry, self.base.means)
        weights = heads.weights[entry]
        outputs = scores.new_full(has_class.shape, -torch.inf)
        outputs[row, head, member] = (
            weights[:, 0] * scores[row, member] + (weights[:, 1:-1] * squares).sum(1) + weights[:, -1]
        )
        votes = torch.zeros_like(classes).scatter_add_(1, outputs.argmax(2), votes_at_all.long())
        width, ties = classes.shape[1], torch.arange(classes.shape[1], device=x.device)
        by_votes, by_score = (
            (key * width - ties).topk(width).indices for key in (votes + contends.long(), contends.long())
        )
        return scores.scatter(1, by_votes, scores.gather(1, by_score))

    def forward(self, inputs: Inputs, candidates: Tensor | None = None) -> Tensor:
        scores = self.scatter_scores(*self.shortlist(inputs, 1))
        if candidates is None:
            return scores
        scores = scores.gather(1, candidates)
        return torch.where(scores.isinf(), self.base(inputs_of("base", inputs), candidates), scores)
