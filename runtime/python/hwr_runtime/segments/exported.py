"""The reader of an exported file, whose graph scores one segment at a time."""

from collections.abc import Sequence
from math import prod

import numpy as np

from hwr_runtime.graph import Graph
from hwr_runtime.segments.frame import Trace
from hwr_runtime.segments.reader import SearchSettings, SegmentReader, array_shapes, has_known_scripts
from hwr_runtime.tables import Tables
from hwr_runtime.trigram import Trigram


def exported_reader(graph: Graph, labels: Sequence[str], tables: Tables) -> SegmentReader:
    arrays = {name: tables.array(name, prod(shape)).reshape(shape) for name, shape in array_shapes(len(labels)).items()}
    if not has_known_scripts(arrays):
        raise tables.damaged("class_facts")
    frequencies, unless_small, learnt = (
        tables.array(name, len(labels)) for name in ("log_frequencies", "unless_small", "learnt")
    )
    alone = tables.number("prior_weight") * (frequencies + unless_small) - learnt

    def logits_of(ink: Trace) -> np.ndarray:
        inputs = {"points": (ink.points - ink.points[0]).astype(np.float32), "stroke_lengths": np.diff(ink.bounds)}
        [logits] = graph.feed(["logits"], inputs)
        if logits.shape != alone.shape or not np.isfinite(logits.max()):
            raise graph.damaged()
        return logits - alone

    def score(inks: Sequence[Trace]) -> np.ndarray:
        return np.fromiter(map(logits_of, inks), np.dtype((np.float32, len(labels))), len(inks))

    settings = SearchSettings(
        tables.count("candidates"), tables.count("beam"), tables.number("language_gain"), "wide_punctuation" in tables
    )
    return SegmentReader(labels, arrays, settings, Trigram.read(tables), alone, score)
