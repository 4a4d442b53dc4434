"""Every run of pieces that could be one character, with what the character model and the small networks make of it."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwr_runtime.numeric import row_log_sum_exp
from hwr_runtime.segments import features
from hwr_runtime.segments.frame import Frame, Trace, lying

ScoreInk = Callable[[Sequence[Trace]], np.ndarray]
"""(samples, classes) of the character model's calibrated logits, without its prior."""

HIDDEN = (96, 48)  # units of the small networks' layers
LOWEST = -30.0  # the least log-probability of a class
_SURELY_NO_CUT = -5.0  # log-odds
_SURELY_NO_SEGMENT = -5.5  # the log-probability of its two cuts, and of none inside it
_MOST_PIECES, _MOST_CUTS_INSIDE = 48, 12
_WIDEST_CHARACTER = 2.5  # heights; a line no longer than that may be one character, whatever its cuts say
_TURNED_PIECES = 3  # at most
_DOUBT_IN_LEVEL = 3  # parts' worth of belief that a hand is read as well as usual


class Network(NamedTuple):
    """Three dense layers, as (inputs + 1, outputs) with the biases last."""

    first: np.ndarray
    second: np.ndarray
    third: np.ndarray

    @staticmethod
    def shapes(inputs: int) -> list[tuple[int, int]]:
        return [(inputs + 1, HIDDEN[0]), (HIDDEN[0] + 1, HIDDEN[1]), (HIDDEN[1] + 1, 1)]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.after_first(x @ self.first[:-1])

    def after_first(self, sums: np.ndarray) -> np.ndarray:
        """From the first layer's weighted sums."""
        x = np.maximum(sums + self.first[-1], 0)
        x = np.maximum(x @ self.second[:-1] + self.second[-1], 0)
        return (x @ self.third[:-1] + self.third[-1])[..., 0]


class Potentials(NamedTuple):
    """What is learnt for one kind of layout.

    shape_weight: (1,), of the character model's log-probability. usual_evidence: (1,), of a true character.
    """

    cuts: Network
    segments: Network
    shape_weight: np.ndarray
    usual_evidence: np.ndarray

    @staticmethod
    def shapes(kind: str) -> dict[str, tuple[int, ...]]:
        """Those of the stored arrays, by name. kind: "line" or "overlaid"."""
        inputs = {"cuts": features.CUT_FEATURES, "segments": features.SEGMENT_FEATURES + features.CLASS_FEATURES}
        layers = {
            f"{kind}_{network}_{number}": shape
            for network, count in inputs.items()
            for number, shape in enumerate(Network.shapes(count))
        }
        return {**layers, f"{kind}_shape_weight": (1,), f"{kind}_usual_evidence": (1,)}

    @classmethod
    def of(cls, arrays: Mapping[str, np.ndarray], kind: str) -> "Potentials":
        stored = [arrays[name] for name in cls.shapes(kind)]
        return cls(Network(*stored[:3]), Network(*stored[3:6]), *stored[6:])


class Lattice:
    """spans: (segments, 2), in pieces, in order of where they start. There is always a path through them.

    shapes: (segments, classes), the character model's log-probabilities. features: see `segment_features`.
    evidence: (segments,), the character model's log-odds that each is a character at all, less a usual one's.
    """

    def __init__(self, frame: Frame, potentials: Potentials, facts: np.ndarray, score: ScoreInk) -> None:
        self.frame, self._potentials, self._facts = frame, potentials, facts
        self.spans, cuts = likely_segments(frame, potentials.cuts(features.cut_features(frame)).astype(float))
        logits = self._logits(score)
        totals = np.array([*map(row_log_sum_exp, logits)])  # by rows and in place: a long line's logits are large
        logits -= totals[:, None]
        self.evidence, self.shapes = totals - potentials.usual_evidence, np.maximum(logits, LOWEST, out=logits)
        level = self._level()
        evidence = [self.evidence - level, np.full(len(logits), level), 3 * self.shapes.max(1)]
        self.features = features.segment_features(frame, self.spans, cuts, evidence)

    @property
    def is_whole(self) -> np.ndarray:
        """(segments,): which is all the ink."""
        return self.spans[:, 1] - self.spans[:, 0] == len(self.frame)

    def class_features(self, classes: np.ndarray) -> np.ndarray:
        found = features.class_features(self._facts[classes.ravel()], self.frame.layout == "column")
        return found.reshape(*classes.shape, -1)

    def scores(self, classes: np.ndarray) -> np.ndarray:
        """(segments, m): the log-potential of each segment as each of its classes, without the language."""
        network, own = self._potentials.segments, features.SEGMENT_FEATURES
        sums = (self.features @ network.first[:own])[:, None] + self.class_features(classes) @ network.first[own:-1]
        shapes = np.take_along_axis(self.shapes, classes, 1)
        return (network.after_first(sums) + self._potentials.shape_weight * shapes).astype(float)

    def _logits(self, score: ScoreInk) -> np.ndarray:
        """In a column, the signs that vertical writing turns are also tried on their sides."""
        inks = [self.frame.ink(first, stop) for first, stop in self.spans.tolist()]
        logits, turned = score(inks), np.flatnonzero(self._facts[:, features.SCRIPT] == features.TURNED)
        simple = np.flatnonzero(self.spans[:, 1] - self.spans[:, 0] <= _TURNED_PIECES)
        if self.frame.layout == "column" and len(simple):
            on_sides = score([Trace(lying(inks[number].points), inks[number].bounds) for number in simple])
            logits[np.ix_(simple, turned)] = np.maximum(logits[np.ix_(simple, turned)], on_sides[:, turned])
        return logits

    def _level(self) -> float:
        """How well this hand is read. An untidy one lowers all evidence, which would favour paths of few characters."""
        best = np.full(len(self.frame), -np.inf)
        for (first, stop), evidence in zip(self.spans.tolist(), self.evidence.tolist(), strict=True):
            best[first:stop] = np.maximum(best[first:stop], evidence)
        return float(np.sort(best)[len(best) // 2]) * len(best) / (len(best) + _DOUBT_IN_LEVEL)


def likely_segments(frame: Frame, log_odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their spans, and for each the log-odds of its two cuts and the log-probability of none inside it.

    log_odds: of a cut after each piece but the last.
    """
    count, at = len(frame), np.r_[10.0, log_odds, 10.0]
    is_bound = at > _SURELY_NO_CUT
    log_cut = (-np.logaddexp(0, -at)).tolist()
    log_none_up_to = np.cumsum(-np.logaddexp(0, at) * is_bound).tolist()
    bounds, found = np.flatnonzero(is_bound).tolist(), []
    may_be_one = frame.boxes[:, 2].max() - frame.boxes[:, 0].min() < _WIDEST_CHARACTER and count <= _MOST_PIECES
    backbone = _backbone(at, bounds)
    for place, first in enumerate(bounds):
        stops = bounds[place + 1 : place + 2 + _MOST_CUTS_INSIDE]
        for stop in stops + ([count] if first == 0 and count not in stops else []):
            none_inside = log_none_up_to[stop - 1] - log_none_up_to[first]
            is_likely = (
                log_cut[first] + log_cut[stop] + none_inside > _SURELY_NO_SEGMENT and stop - first <= _MOST_PIECES
            )
            if is_likely or (stop - first == count and may_be_one) or (first, stop) in backbone:
                found.append((first, stop, at[first], at[stop], none_inside))
    rows = np.array(_on_a_path(found, count))
    return rows[:, :2].astype(np.int64), rows[:, 2:]


def _backbone(log_odds: np.ndarray, bounds: list[int]) -> set[tuple[int, int]]:
    """One path that is always kept. Each step goes to the next likely cut or, if none is near, to the likeliest."""
    spans, place = set(), 0
    while near := log_odds[bounds[place + 1 : place + 2 + _MOST_CUTS_INSIDE]].tolist():
        step = 1 + next((number for number, odds in enumerate(near) if odds > 0), near.index(max(near)))
        spans.add((bounds[place], bounds[place + step]))
        place += step
    return spans


def _on_a_path(segments: list[tuple], count: int) -> list[tuple]:
    """Those that can be reached from the line's start, and lead to its end."""
    reached, leads_on = {0}, {count}
    for first, stop, *_ in segments:
        if first in reached:
            reached.add(stop)
    for first, stop, *_ in reversed(segments):
        if stop in leads_on:
            leads_on.add(first)
    return [segment for segment in segments if segment[0] in reached and segment[1] in leads_on]
