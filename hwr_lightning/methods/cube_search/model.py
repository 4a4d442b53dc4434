"""Recognition by matching the input's strokes with each class's reference strokes (Cai 2012)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import torch
from pydantic import Field, NonNegativeFloat
from torch import Tensor

from hwr_lightning.core.piece_sizes import piece_size
from hwr_lightning.core.reranker import Reranker, RerankerSettings
from hwr_lightning.core.scorer import Inputs, Scorer
from hwr_lightning.errors import ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.features.stroke_runs import Run, StrokeRuns
from hwr_lightning.methods.cube_search import correspondence
from hwr_lightning.methods.cube_search.beam_search import beam_cube_search
from hwr_lightning.methods.cube_search.exact_search import Matching, cube_search
from hwr_lightning.methods.cube_search.flexible_search import FlexibleMatch, FlexibleMatcher
from hwr_lightning.methods.cube_search.grading.forms import FormBook
from hwr_lightning.methods.cube_search.grading.standards import Standards, recovered_book
from hwr_lightning.methods.cube_search.radical_search import RadicalLayout, radical_cube_search
from hwr_lightning.methods.cube_search.references import FORMS, StrokeReferences, TableSizes

Search = Literal["flexible", "exact", "beam", "radical", "mended", "dm", "bwm", "icd", "sm", "de"]

_PAIRS_ON_CPU = 256  # in one piece of the flexible search
_TABLES_ON_CPU = 4096


class StrokeMatcherSettings(RerankerSettings):
    """Every search but "flexible" needs the standard number of strokes, and gives other classes -inf."""

    search: Search
    beam: int = Field(ge=1, le=1024)
    choices: int = Field(ge=1, le=100)
    band: int = Field(ge=0, le=32)
    softness: NonNegativeFloat
    sizes: TableSizes = TableSizes()


class Tables(NamedTuple):
    """The stroke distances of (sample, reference) pairs that have equally many strokes; what the searches take."""

    distances: Tensor
    counts: Tensor
    radicals: RadicalLayout


SEARCHES: dict[str, Callable[[Tables, int, float], Matching]] = {
    "exact": lambda t, beam, softness: cube_search(t.distances, t.counts, softness),
    "beam": lambda t, beam, softness: beam_cube_search(t.distances, t.counts, beam, softness),
    "radical": lambda t, beam, softness: radical_cube_search(t.distances, t.radicals, softness),
    "mended": lambda t, *_: correspondence.refine_locally(
        t.distances, radical_cube_search(t.distances, t.radicals).order
    ),
    "dm": lambda t, *_: correspondence.direct_matching(t.distances, t.counts),
    "bwm": lambda t, *_: correspondence.bipartite_matching(t.distances, t.counts),
    "icd": lambda t, *_: correspondence.individual_correspondence(t.distances, t.counts),
    "sm": lambda t, *_: correspondence.stable_marriage(t.distances, t.counts),
    "de": lambda t, *_: correspondence.deviation_expansion(t.distances, t.counts),
}


def _like_samples(runs: Tensor, places: Tensor) -> Iterator[tuple[Tensor, int]]:
    """(rows, the most references that one of them has). Samples of like size go together, so little is padding."""
    fragments, widths = runs[..., Run.EXISTS].amax(2).sum(1), places.amax((1, 2)) + 1
    per_candidate = -(-widths // places.shape[1])
    for count in per_candidate.unique().tolist():
        rows = (per_candidate == count).nonzero()[:, 0]
        width = int(widths[rows].max())
        for some in rows[fragments[rows].argsort(stable=True)].split(max(_PAIRS_ON_CPU // width, 1)):
            yield some, width


class StrokeMatcher(Reranker):
    """A class's score is minus the distance to its nearest reference."""

    kind = "cube_search"
    settings_type = StrokeMatcherSettings
    settings: StrokeMatcherSettings

    def __init__(
        self,
        labels: Sequence[str],
        features: Featurizer,
        settings: StrokeMatcherSettings,
        parts: Mapping[str, Scorer] | None = None,
    ) -> None:
        super().__init__(labels, features, settings, parts)
        self.extractor = features.only("runs", StrokeRuns)
        self.references = StrokeReferences(len(labels), settings.sizes, self.extractor.points)
        self.flexible = FlexibleMatcher()
        sizes = settings.sizes
        self.standards = Standards(sizes.forms, sizes.form_strokes) if sizes.forms else None

    @cached_property
    def book(self) -> FormBook:
        """The accepted ways to write each class."""
        if self.standards is None:
            return recovered_book(self.labels, self.references, self.extractor, self.credits)
        return self.standards.book(self.labels)

    def check(self) -> None:
        if not self.references.is_consistent():
            raise ModelError("damaged: its references do not fit together")
        if self.standards and not self.standards.is_consistent(len(self.labels)):
            raise ModelError("damaged: its standard forms do not fit together")

    def score(self, inputs: Inputs, candidates: Tensor) -> Tensor:
        return self.search(inputs["runs"], candidates, self.settings.search)

    def last_resort(self, inputs: Inputs, candidates: Tensor) -> Tensor:
        return self.search(inputs["runs"], candidates, "flexible")

    def search(self, runs: Tensor, candidates: Tensor, search: Search) -> Tensor:
        """(batch, m), by any search."""
        softness = self.settings.softness if self.training else 0.0
        with torch.autocast(runs.device.type, enabled=False):
            if search == "flexible" and self.flexible.uses_kernels(runs) and not softness:
                return -self._flexible_by_kernels(runs, candidates)
            if search == "flexible" and not runs.is_cpu:
                return -self._flexible_by_pairs(runs, candidates, softness)
            references, places = self._distinct_references(candidates)
            distances = runs.new_full(references.shape, torch.inf)
            if search == "flexible":
                for rows, width in _like_samples(runs, places):
                    pieces = references[rows, :width].split(_PAIRS_ON_CPU, 1)
                    matches = [
                        self.match(runs[rows], piece, self.settings.beam, self.settings.choices, softness)
                        for piece in pieces
                    ]
                    distances[rows, :width] = torch.cat([match.distance for match in matches], 1)
            else:
                for rows, columns, tables in self.tables(runs, references):
                    distances[rows, columns] = SEARCHES[search](tables, self.settings.beam, softness).distance
        return -distances.gather(1, places.flatten(1)).view_as(places).amin(2)

    def _flexible_by_kernels(self, runs: Tensor, candidates: Tensor) -> Tensor:
        """The distances (batch, m). Only each class's nearest reference has a gradient, so only it gets a graph."""
        band, beam, choices = self.settings.band, self.settings.beam, self.settings.choices
        distances, nearest = self.flexible.nearest_references(runs, candidates, self.references, band, beam, choices)
        if torch.is_grad_enabled():
            places = torch.arange(nearest.shape[1], device=runs.device).expand_as(nearest)
            for rows, _ in _like_samples(runs, places[..., None]):
                pieces = nearest[rows].split(_PAIRS_ON_CPU, 1)
                distances[rows] = torch.cat([self.match(runs[rows], own, beam, choices).distance for own in pieces], 1)
        return distances

    def _flexible_by_pairs(self, runs: Tensor, candidates: Tensor, softness: float) -> Tensor:
        """The distances (batch, m), as an accelerator likes them: from one list of (sample, reference) pairs.

        The list is cut only if memory needs it, and the host waits for the device once.
        """
        table, settings = self.references, self.settings
        padded = table.of_class[candidates.flatten()]
        first = padded[:, 0]
        counts = padded.amax(1) - first + 1
        ends = counts.cumsum(0)
        stroke_counts, fragment_counts = (table.strokes_of >= 0).sum(1), runs[..., Run.EXISTS].any(2).sum(1)
        total, longest, fragments = torch.stack([ends[-1], stroke_counts[padded].max(), fragment_counts.max()]).tolist()

        pairs = torch.arange(total, device=runs.device)
        candidate = torch.searchsorted(ends, pairs, right=True)
        shift = ends - counts - first  # from a candidate's references to its places in the list
        samples, strokes = candidate // candidates.shape[1], table.strokes_of[pairs - shift[candidate], None, :longest]
        runs = runs[:, :fragments]
        size = piece_size(runs.device, _PAIRS_ON_CPU, self._bytes_per_pair(runs, longest))
        distances = [
            self.flexible(runs[rows], own, table, settings.band, settings.beam, settings.choices, softness).distance
            for rows, own in zip(samples.split(size), strokes.split(size), strict=True)
        ]
        places = (padded + shift[:, None]).view(-1, 1)
        return torch.cat(distances).gather(0, places).view(*candidates.shape, -1).amin(2)

    def _bytes_per_pair(self, runs: Tensor, strokes: int) -> int:
        """The larger of the two stages: every run against every form, then DP matching of the chosen ones."""
        settings, points, (_, fragments, slots, _) = self.settings, self.extractor.points, runs.shape
        rough = 2 * slots * (12 * FORMS * strokes + 80 * points)
        cells = settings.choices * points * (2 * settings.band + 1)
        return fragments * max(rough, 100 * cells + 128 * settings.beam)

    def _distinct_references(self, candidates: Tensor) -> tuple[Tensor, Tensor]:
        """The references to search (batch, n), and the places among them of each candidate's (batch, m, per_class).

        A class with few references fills its row of `of_class` by repeating them, and those need no second search.
        """
        padded = self.references.of_class[candidates]
        counts = padded.amax(2, keepdim=True) - padded[..., :1] + 1  # a class's references are consecutive
        places = counts.cumsum(1) - counts + padded - padded[..., :1]
        references = padded[:, :1, 0].repeat(1, int(places.max()) + 1)
        return references.scatter(1, places.flatten(1), padded.flatten(1)), places

    def match(
        self, runs: Tensor, references: Tensor, beam: int, choices: int | None, softness: float = 0.0
    ) -> FlexibleMatch:
        """The flexible search, for references (batch, m)."""
        strokes = self.references.strokes_of[references]
        strokes = strokes[..., : int((strokes >= 0).sum(-1).max())]
        runs = runs[:, : int(runs[..., Run.EXISTS].amax(2).sum(1).max())]
        return self.flexible(runs, strokes, self.references, self.settings.band, beam, choices, softness)

    def tables(self, runs: Tensor, references: Tensor) -> Iterator[tuple[Tensor, Tensor, Tables]]:
        """(rows, columns, their tables) for the entries of `references` that have as many strokes as their sample."""
        table, whole = self.references, runs[:, :, 0]
        exists = whole[..., Run.EXISTS] > 0
        in_order = (~exists).byte().argsort(dim=1, stable=True)[..., None].expand_as(whole)
        written, counts = whole.gather(1, in_order)[..., Run.POINTS :].unflatten(-1, (-1, 2)), exists.sum(1)
        pairs = ((table.strokes_of >= 0).sum(1)[references] == counts[:, None]).nonzero()
        if len(pairs) == 0:
            return
        longest, band, beam = self.settings.sizes.longest, self.settings.band, self.settings.beam
        table_bytes = longest * (64 * longest * self.extractor.points * (2 * band + 1) + 128 * beam)
        at_once = piece_size(runs.device, _TABLES_ON_CPU, table_bytes)
        for piece in pairs[counts[pairs[:, 0]].argsort(stable=True)].split(at_once):
            rows, columns = piece.unbind(1)
            n, chosen = int(counts[rows].max()), references[rows, columns]
            # A stroke that several references share is compared with a sample once.
            numbers = rows[:, None] * len(table.shapes) + table.strokes_of[chosen, :n].clamp_min(0)
            distinct, inverse = numbers.unique(return_inverse=True)
            ink, strokes = written[distinct // len(table.shapes), :n], distinct[:, None] % len(table.shapes)
            distances = torch.nn.functional.embedding(inverse, table.distance(ink, strokes, 0, band))
            sizes = table.radical_sizes[chosen]
            sizes = sizes[:, : int((sizes > 0).sum(1).max())]
            shared = numbers.gather(1, (sizes.cumsum(1) - sizes).clamp_max(n - 1))
            yield rows, columns, Tables(distances.mT.contiguous(), counts[rows], RadicalLayout(sizes, shared))
