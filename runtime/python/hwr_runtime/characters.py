"""Recognising one character: the graph's logits, the hints, and probabilities."""

import math
import warnings
from collections.abc import Sequence

import numpy as np

from hwr_runtime.answers import Candidate
from hwr_runtime.graph import Graph
from hwr_runtime.hints import AreaHint, ContextHint
from hwr_runtime.ink import Ink
from hwr_runtime.numeric import best_places, log_add_exp, log_sum_exp
from hwr_runtime.query import History, Query
from hwr_runtime.tables import Tables

_FEW_CLASSES = 300  # a restriction to no more than these has them all scored


class CharacterReader:
    def __init__(self, graph: Graph, labels: Sequence[str], tables: Tables) -> None:
        self._graph, self._labels = graph, labels
        self._area_hint = AreaHint(tables)
        self._context_hint = ContextHint(tables) if "context_weight" in tables else None

    def read(self, ink: Ink, query: Query, area: np.ndarray | None) -> list[Candidate]:
        top_k, allowed, history = query
        asked = allowed if allowed is not None and len(allowed) <= _FEW_CLASSES else None
        unhinted, of_allowed, doubt, box = self._graph.run(["logits", "asked_logits", "doubt", "box"], ink, asked)
        if unhinted.shape != (len(self._labels),):
            raise self._graph.damaged()
        terms = self._terms(history, None if area is None else ink.box_within(box, area))

        logits = unhinted + terms
        total = log_sum_exp(logits)
        floor = total + doubt.item() - math.log(len(logits))  # every class gains it, in case the ink is a scribble
        if allowed is not None:
            if asked is None:
                of_allowed = self._logits_of_many(ink, allowed, unhinted[allowed], top_k)
            logits = of_allowed + terms[allowed]
            total = log_sum_exp(logits)
        total = log_add_exp(total, floor + math.log(len(logits)))
        if not math.isfinite(total):
            raise self._graph.damaged()

        places = best_places(logits, top_k)
        probabilities = np.minimum(np.exp(logits[places] - total) + math.exp(floor - total), 1)
        labels = [self._labels[number] for number in (places if allowed is None else allowed[places])]
        return list(map(Candidate, labels, probabilities.tolist()))

    def _logits_of_many(self, ink: Ink, allowed: np.ndarray, listed: np.ndarray, top_k: int) -> np.ndarray:
        """A large set is likely to fill the model's own shortlist. If it does not, all its classes are scored."""
        return listed if np.isfinite(listed).sum() >= top_k else self._graph.run(["asked_logits"], ink, allowed)[0]

    def _terms(self, history: History | None, box: list[float] | None) -> np.ndarray:
        terms = self._area_hint.terms(*box) if box else np.zeros(len(self._labels))
        if history and self._context_hint:
            terms += self._context_hint.terms(history)
        elif history:
            warnings.warn("context is ignored: this model has no n-grams; train it with prior.text=FILE", stacklevel=4)
        return terms
