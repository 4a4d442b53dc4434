"""The members' weights, by minimum classification error over the true reading and its rivals."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from hwr_lightning.methods.crf_lines.fusion.model import FusedLattice, FusedReader
from hwr_lightning.methods.crf_lines.lines import KnownLine
from hwr_runtime.query import LineQuery

START = np.array([0.7, 0.7, 0.35, 0.0])  # see TERMS
_BOUNDS = [(0.1, 2), (0, 2), (0, 2), (-8, 8)]
_PULL = np.array([12, 12, 12, 0.3])  # towards the start, in errors for a squared step of 1
_SLOPE = 0.5  # of the sigmoid that stands for an error
_RIVALS = 8


class Contest(NamedTuple):
    """Each rival's lead over the truth. terms: (rivals, TERMS). language: (rivals,), whose weight stays 1."""

    terms: np.ndarray
    language: np.ndarray


def mce_weights(contests: Sequence[Contest], worth: float = 1.0) -> np.ndarray:
    """They minimise the sum of sigmoid(the best rival's lead), with a soft maximum over the rivals.

    worth: of one such error, against the pull towards the start.
    """
    contests = [contest for contest in contests if len(contest.language)]
    if not contests:
        return START
    terms, language = map(np.concatenate, zip(*contests, strict=True))
    firsts = np.cumsum([0, *(len(contest.language) for contest in contests[:-1])])

    def loss(weights: np.ndarray) -> float:
        leads = np.logaddexp.reduceat(terms @ weights + language, firsts)
        return worth * expit(_SLOPE * leads).sum() + _PULL @ (weights - START) ** 2

    return minimize(loss, START, bounds=_BOUNDS).x


def line_contest(line: KnownLine, lattice: FusedLattice, reader: FusedReader) -> Contest | None:
    """The rivals are the readings that the present weights like best. None if the lattice lacks the true path."""
    numbers = {span: number for number, span in enumerate(map(tuple, lattice.spans.tolist()))}
    true_segments = [numbers.get(span, -1) for span in pairwise(line.bounds.tolist())]
    if min(true_segments) < 0:
        return None
    query, decoded = LineQuery(), reader.decode(lattice, LineQuery())

    def totals(segments: Sequence[int], classes: Sequence[int]) -> np.ndarray:
        asked = np.zeros((len(lattice.spans), 1), np.int64)
        asked[segments, 0] = classes
        text = np.array([*reader.history(query), *classes])
        language = reader.language(query).terms(text[:-2], text[1:-1], text[2:])
        return np.r_[lattice.terms(asked)[segments, 0].sum(0), language.sum()]

    truth = line.classes.tolist()
    paths = [decoded.paths[0].all_steps(), *(steps for _, steps in reader.rivals(decoded, _RIVALS))][: _RIVALS + 1]
    readings = [([segment for segment, _ in steps], decoded.candidates.spelt(steps)) for steps in paths]
    rivals = np.array([totals(*reading) for reading in readings if reading[1] != truth]).reshape(-1, len(START) + 1)
    leads = rivals - totals(true_segments, truth)
    return Contest(leads[:, :-1], leads[:, -1])


def character_contest(terms: np.ndarray, prior: np.ndarray, target: int) -> Contest:
    """terms: (classes, TERMS)."""
    best = np.argsort(-(terms @ START + prior), kind="stable")[:_RIVALS]
    rivals = best[best != target]
    return Contest(terms[rivals] - terms[target], prior[rivals] - prior[target])
