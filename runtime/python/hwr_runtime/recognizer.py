"""Strokes in, characters or a line of text out."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Self

from hwr_runtime.answers import Candidate, Line
from hwr_runtime.characters import CharacterReader
from hwr_runtime.errors import ConfigError, ModelError
from hwr_runtime.graph import Graph
from hwr_runtime.ink import Ink, Strokes, check_area
from hwr_runtime.lines import LineReader
from hwr_runtime.query import NO_KEYBOARD, Alphabet, check_min_probability
from hwr_runtime.ready_made import FOLDER, is_ready_made
from hwr_runtime.segments.exported import exported_reader
from hwr_runtime.segments.frame import Trace


class Recognizer:
    """Reads characters, lines, or both. Threads may share one.

    labels: every character that the model can answer.
    credits: those for the model's training data, which an app should show.
    reads_characters, reads_lines: whether it answers `recognize` and `recognize_line`.
    reads_overlaid: whether `recognize_line` takes `overlaid` and `words`.
    """

    def __init__(self, graph: Graph) -> None:
        self.labels, self.credits, reads, tables = graph.describe()
        self._name, self._alphabet, labels = graph.name, Alphabet(self.labels, tables.aliases()), tuple(self.labels)
        self.reads_characters, self.reads_lines, self.reads_overlaid = (
            reads != "line",
            reads != "character",
            reads == "both",
        )
        self._characters = CharacterReader(graph, labels, tables) if self.reads_characters else None
        self._frames = LineReader(graph, labels, tables) if reads == "line" else None
        self._segments = exported_reader(graph, labels, tables) if reads == "both" else None

    @classmethod
    def load(cls, source: str | os.PathLike[str] | bytes, *, threads: int = 1) -> Self:
        """Open "ja" or "zh", or a file from `hwr export MODEL model.onnx --input ink`. Raises ModelError.

        source: the name, the path or the bytes.
        threads: how many work on one sample.
        """
        if not isinstance(threads, int) or threads < 1:
            raise ConfigError(f"threads must be a whole number from 1 up, not {threads!r:.40}")
        if isinstance(source, bytes | bytearray | memoryview):
            return cls(Graph(bytes(source), "the model", threads))
        if not isinstance(source, str | os.PathLike):
            raise ModelError(f"a model is given as a path or bytes, not {source!r:.40}")
        try:
            content = (FOLDER / f"{source}.onnx" if is_ready_made(source) else Path(source)).read_bytes()
        except OSError as error:
            raise ModelError(f"{source}: cannot be read: {error.strerror}") from None
        return cls(Graph(content, str(source), threads))

    def recognize(
        self,
        strokes: Strokes,
        top_k: int = 10,
        only: Iterable[str] | None = None,
        *,
        context: str | None = None,
        area: Sequence[float] | None = None,
        prior_weight: float | None = None,
        min_probability: float = 0.0,
    ) -> list[Candidate]:
        """The likeliest characters, best first. For a scribble, even the best has a low probability. Raises InkError.

        strokes: lists or arrays of points [x, y], [x, y, time] or {"x", "y", "t"}. y points down; units are free.
        only: labels, such as "0123456789", to which the answers and their probabilities are restricted.
        context: the text just before the ink.
        area: (x, y, width, height) of the box that the user was given for one character, in the ink's units.
        prior_weight: of the language prior and the context, in place of the model's own; 0 leaves the shape to decide.
        min_probability: candidates below it are left out, apart from the first.
        """
        if self._characters is None:
            advice = "call recognize_line, or export the run's parts/character/model.hwr"
            raise ModelError(f"{self._name}: it reads lines, not single characters; {advice}")
        query = self._alphabet.query(top_k, only, context, prior_weight)
        least = check_min_probability(min_probability)
        best, *others = self._characters.read(Ink(strokes), query, None if area is None else check_area(area))
        return [best, *(candidate for candidate in others if candidate.probability >= least)]

    def recognize_line(
        self,
        strokes: Strokes,
        top_k: int = 10,
        only: Iterable[str] | None = None,
        *,
        context: str | None = None,
        vertical: bool = False,
        prior_weight: float | None = None,
        words: Iterable[str] | None = None,
        overlaid: bool = False,
    ) -> Line:
        """The text of one row or, with `vertical`, one column, and up to `top_k` alternatives.

        prior_weight: times the weight that the model gives its trigram; 0 leaves the shapes to decide.
        words: the user's dictionary. Such a word wins when the ink is close to it.
        overlaid: the characters were written on top of each other, in one box.
        """
        if not self.reads_lines:
            raise ModelError(f"{self._name}: it reads no lines; load ja or zh, or export a line model")
        shared = self._alphabet.query(top_k, only, context, prior_weight)
        query, ink = self._alphabet.line_query(shared, vertical, overlaid, words), Ink(strokes)
        if self._segments:
            return self._segments.read(Trace.of(ink.points.astype(float), ink.lengths), query)
        if query.overlaid or words:
            raise ModelError(f"{self._name}: {NO_KEYBOARD}")
        assert self._frames is not None
        return self._frames.read(ink, query)
