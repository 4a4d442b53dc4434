"""Reading one line: the graph's frames, their decoding, and then voicing marks and spaces."""

from collections.abc import Sequence

import numpy as np

from hwr_runtime.answers import Line, LineCharacter
from hwr_runtime.beam_search import Frames
from hwr_runtime.decoder import CtcDecoder
from hwr_runtime.graph import Graph
from hwr_runtime.ink import MAX_LINE_STROKES, Ink, check_limit
from hwr_runtime.numeric import best_places, log_sum_exp
from hwr_runtime.query import LineQuery
from hwr_runtime.spaces import Spacing
from hwr_runtime.spelling import as_captured, as_line, join_voicing_marks
from hwr_runtime.stroke_cuts import CutCosts, Cutter, InOrderCutter, StrokeCutter
from hwr_runtime.tables import Tables


class _KeptStrokes:
    """The graph drops the one-point strokes that browsers send at each pen-down. These are the others.

    sources: the captured strokes that each stands for. firsts: each one's first point among the kept points.
    spans: (strokes, 2), where each starts and ends in the ink.
    """

    def __init__(self, ink: Ink, kept: np.ndarray, vertical: bool) -> None:
        numbers = np.flatnonzero(kept)
        self.sources = [own.tolist() for own in np.split(np.arange(len(kept)), numbers[:-1] + 1)]
        self.firsts = ink.lengths[numbers].cumsum() - ink.lengths[numbers]
        in_ink = np.split(ink.points[:, int(vertical)], ink.lengths.cumsum()[:-1])
        self.spans = np.array([(in_ink[number].min(), in_ink[number].max()) for number in numbers], float)


class LineReader:
    def __init__(self, graph: Graph, labels: Sequence[str], tables: Tables) -> None:
        self._graph, self._decoder = graph, CtcDecoder.read(labels, tables)
        self._candidates = tables.count("candidates")
        self._spacing = Spacing.read(tables)
        self._cut_costs = None if "cut_in_order" in tables else CutCosts.read(tables)

    def read(self, ink: Ink, query: LineQuery) -> Line:
        vertical = query.vertical
        check_limit(len(ink.lengths), "strokes", MAX_LINE_STROKES, "line")
        direction = np.array([vertical], np.int64)
        symbols, kept, along = self._graph.run(["log_probabilities", "kept", "along"], ink, vertical=direction)
        if symbols.shape[1:] != (len(self._decoder.labels) + 1,) or not np.isfinite(symbols).all():
            raise self._graph.damaged()
        strokes = _KeptStrokes(ink, kept, vertical)
        cutter = self._cutter(along.astype(float), strokes.firsts)
        decoder = self._decoder.with_prior_weight(query.prior_weight, query.allowed)
        readings = decoder.readings(self._frames(symbols, query.allowed), cutter, query.history, query.count)

        def spell(characters: list[LineCharacter]) -> list[LineCharacter]:
            return self._spacing.with_spaces(join_voicing_marks(characters), strokes.spans)

        return as_captured(as_line(readings, query.count, spell), strokes.sources)

    def _cutter(self, along: np.ndarray, firsts: np.ndarray) -> Cutter:
        return InOrderCutter(along[firsts]) if self._cut_costs is None else StrokeCutter(along, firsts, self._cut_costs)

    def _frames(self, symbols: np.ndarray, allowed: np.ndarray | None) -> Frames:
        """symbols: (frames, classes + 1). The allowed classes share the probability that a frame holds a character."""
        classes, scores = [], []
        for row in symbols[:, :-1]:
            own = row if allowed is None else row[allowed]
            gain = 0.0 if allowed is None else log_sum_exp(row) - log_sum_exp(own)
            places = best_places(own, self._candidates)
            classes.append(places if allowed is None else allowed[places])
            scores.append(own[places].astype(float) + gain)
        return Frames(symbols[:, -1].astype(float), np.array(classes, np.int64), np.array(scores))
