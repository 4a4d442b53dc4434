"""Recognition by matching the input's strokes with each class's reference strokes (Cai 2012)."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import torch
from pydantic import Field, NonNegativeFloat
from torch import Tensor

from hwr_lightning.core.reranker import Reranker, RerankerSettings
from hwr_lightning.core.scorer import Inputs, Scorer
from hwr_lightning.errors import ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.features.stroke_runs import Run, StrokeRuns
from hwr_lightning.methods.cube_search import correspondence
from hwr_lightning.methods.cube_search.beam_search import beam_cube_search
from hwr_lightning.methods.cube_search.exact_search import Matching, cube_search
from hwr_lightning.methods.cube_search.flexible_search import FlexibleMatch, FlexibleMatcher
from hwr_lightning.methods.cube_search.radical_search import RadicalLayout, radical_cube_search
from hwr_lightning.methods.cube_search.references import StrokeReferences, TableSizes

Search = Literal["flexible", "exact", "beam", "radical", "mended", "dm", "bwm", "icd", "sm", "de"]

_PAIRS_AT_ONCE = 256  # for the flexible search
_TABLES_AT_ONCE = 4096


class StrokeMatcherSettings(RerankerSettings):
    """Every search but "flexible" needs the standard number of strokes, and gives other classes -inf."""

    search: Search = "flexible"
    beam: int = Field(8, ge=1, le=1024)
    choices: int = Field(6, ge=1, le=100)
    band: int = Field(1, ge=0, le=32)
    softness: NonNegativeFloat = 0.0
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
        for some in rows[fragments[rows].argsort(stable=True)].split(max(_PAIRS_AT_ONCE // width, 1)):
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

    def check(self) -> None:
        if not self.references.is_consistent():
            raise ModelError("damaged: its references do not fit together")

    def score(self, inputs: Inputs, candidates: Tensor) -> Tensor:
        return self.search(inputs["runs"], candidates, self.settings.search)

    def last_resort(self, inputs: Inputs, candidates: Tensor) -> Tensor:
        return self.search(inputs["runs"], candidates, "flexible")

    def search(self, runs: Tensor, candidates: Tensor, search: Search) -> Tensor:
        """(batch, m), by any search."""
        references, places = self._distinct_references(candidates)
        distances = runs.new_full(references.shape, torch.inf)
        softness = self.settings.softness if self.training else 0.0
        with torch.autocast(runs.device.type, enabled=False):
            if search == "flexible":
                for rows, width in _like_samples(runs, places):
                    pieces = references[rows, :width].split(_PAIRS_AT_ONCE, 1)
                    matches = [
                        self.match(runs[rows], piece, self.settings.beam, self.settings.choices, softness)
                        for piece in pieces
                    ]
                    distances[rows, :width] = torch.cat([match.distance for match in matches], 1)
            else:
                for rows, columns, tables in self.tables(runs, references):
                    distances[rows, columns] = SEARCHES[search](tables, self.settings.beam, softness).distance
        return -distances.gather(1, places.flatten(1)).view_as(places).amin(2)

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
        for piece in pairs[counts[pairs[:, 0]].argsort(stable=True)].split(_TABLES_AT_ONCE):
            rows, columns = piece.unbind(1)
            n, chosen = int(counts[rows].max()), references[rows, columns]
            # A stroke that several references share is compared with a sample once.
            numbers = rows[:, None] * len(table.shapes) + table.strokes_of[chosen, :n].clamp_min(0)
            distinct, inverse = numbers.unique(return_inverse=True)
            ink, strokes = written[distinct // len(table.shapes), :n], distinct[:, None] % len(table.shapes)
            distances = torch.nn.functional.embedding(inverse, table.distance(ink, strokes, 0, self.settings.band))
            sizes = table.radical_sizes[chosen]
            sizes = sizes[:, : int((sizes > 0).sum(1).max())]
            shared = numbers.gather(1, (sizes.cumsum(1) - sizes).clamp_max(n - 1))
            yield rows, columns, Tables(distances.mT.contiguous(), counts[rows], RadicalLayout(sizes, shared))
