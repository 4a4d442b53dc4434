"""What every model that reads lines shares: its trigram, and turning its readings into an answer."""

from collections.abc import Iterable

import torch

from hwr_lightning.core.scorer import Scorer
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.line import check_line_size, drop_doubled_starts, stroke_boxes
from hwr_runtime.answers import Line, LineCharacter, Reading
from hwr_runtime.query import LineQuery
from hwr_runtime.spaces import Spacing
from hwr_runtime.spelling import as_captured, as_line, join_voicing_marks
from hwr_runtime.trigram import Trigram


class LineReader(Scorer):
    """A scorer that also reads lines. A subclass gives `readings`, or a `read_line` of its own."""

    reads_overlaid = False  # and takes the user's words

    def readings(self, ink: InkBatch, query: LineQuery) -> Iterable[Reading]:
        """At least one, best first, for one sample without doubled starts. Every stroke is in some character."""
        raise NotImplementedError

    @torch.no_grad()
    def read_line(self, ink: InkBatch, query: LineQuery) -> Line:
        """The answer for one sample, as it was captured."""
        check_line_size(ink)
        ink, sources = drop_doubled_starts(ink)
        spans = stroke_boxes(ink)[:, int(query.vertical) :: 2]

        def spell(characters: list[LineCharacter]) -> list[LineCharacter]:
            return Spacing().with_spaces(join_voicing_marks(characters), spans)

        return as_captured(as_line(self.readings(ink, query), query.count, spell), sources)

    def register_trigram(self, bigrams: int, trigrams: int) -> None:
        """Make room for a trigram with this many entries, as buffers that have the names of its fields."""
        shapes = ((len(self.labels) + 1, 2), (bigrams,), (bigrams, 2), (trigrams,), (trigrams,))
        for name, shape in zip(Trigram._fields, shapes, strict=True):
            self.register_buffer(name, torch.zeros(shape, dtype=torch.long if name.endswith("keys") else torch.float32))

    @property
    def trigram(self) -> Trigram:
        return Trigram(*(self.get_buffer(name).cpu().numpy() for name in Trigram._fields))

    def load_trigram(self, trigram: Trigram) -> None:
        for name, table in trigram._asdict().items():
            self.get_buffer(name).copy_(torch.from_numpy(table))
