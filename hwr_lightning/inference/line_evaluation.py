"""Scoring a recogniser on transcribed lines."""

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from hwr_lightning.core.line import Line
from hwr_lightning.core.line_errors import LineCounts, WidthFolding, count_line
from hwr_lightning.errors import InkError
from hwr_lightning.inference.recognizer import Recognizer
from hwr_lightning.ink.sample import Sample

_WORST = 8


class LineEvaluation:
    """Blanks in transcripts are not counted. A character that the model lacks is, as an error.

    `counts` has merged classes as one, and `exact_counts` does not.
    """

    def __init__(
        self, recognizer: Recognizer, samples: Iterable[Sample], merged: Mapping[str, str] | None = None
    ) -> None:
        self.recognizer = recognizer
        self.merged = merged or {}
        self.counts = LineCounts()
        self.exact_counts = LineCounts()
        self.lines = 0
        self.unlabelled = 0
        self.unknown: Counter[str] = Counter()
        fold = WidthFolding(recognizer.labels)
        known = set(map(fold, recognizer.labels))
        worst: list[tuple[int, int, Sample, Line]] = []
        for sample, line in read_all(recognizer, samples, 1):
            if sample.label is None:
                self.unlabelled += 1
                continue
            exact = count_line(sample, line, {}, fold)
            self.exact_counts = self.exact_counts.plus(exact)
            self.counts = self.counts.plus(count_line(sample, line, self.merged, fold))
            self.lines += 1
            self.unknown.update(c for c in fold(sample.label) if c not in known and not c.isspace())
            worst = heapq.nlargest(_WORST, [*worst, (exact.errors, -self.lines, sample, line)])
        self.worst = [(sample, line) for _, _, sample, line in worst]

    def summary(self) -> dict[str, Any]:
        """What `hwr eval --line --json` prints."""
        counts = {
            "characters": self.counts.characters,
            "unknown_labels": self.unknown.total(),
            "unlabelled": self.unlabelled,
        }
        exact = {f"exact_{name}": self.exact_counts.rates()[name] for name in ("correct_rate", "accurate_rate")}
        return {"samples": self.lines + self.unlabelled, **counts, **self.counts.rates(), **exact}


def read_all(recognizer: Recognizer, samples: Iterable[Sample], top_k: int) -> Iterator[tuple[Sample, Line]]:
    """Each sample with its text. A refusal names the sample."""
    for sample in samples:
        try:
            yield sample, recognizer.recognize_line(sample.strokes, top_k)
        except InkError as error:
            raise InkError(f"{sample.origin}: {error}") from None
