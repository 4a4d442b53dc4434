"""Beam search for the best paths through a lattice, with the trigram and the user's words."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwr_runtime.numeric import log_add_exp
from hwr_runtime.segments.words import Step, WordArc
from hwr_runtime.trigram import History, Trigram


class Language(NamedTuple):
    """A character's term is `weight` times its log-probability, plus `offsets[class]`."""

    trigram: Trigram
    alone: np.ndarray  # (classes,): log-probabilities with nothing before them
    weight: float
    offsets: np.ndarray

    def terms(self, a: np.ndarray, b: np.ndarray, c: np.ndarray) -> np.ndarray:
        """For three arrays that broadcast. A line can begin anywhere, and the trigram knows only sentences' starts."""
        a, b, c = np.broadcast_arrays(a, b, c)
        logs, begins = self.trigram.log_probabilities(a, b, c), b == len(self.offsets)
        logs[begins] = np.logaddexp(logs[begins], self.alone[c[begins]]) - math.log(2)
        return self.weight * logs + self.offsets[c]


class Path(NamedTuple):
    """`steps` lead on from the path `before`."""

    score: float
    history: History
    steps: tuple[Step, ...] = ()
    before: "Path | None" = None

    def all_steps(self) -> list[Step]:
        steps: list[Step] = []
        path = self
        while path.before is not None:
            steps[:0], path = path.steps, path.before
        return steps


class Candidates(NamedTuple):
    """spans: (segments, 2). classes, scores: (segments, m); the scores lack the language."""

    spans: np.ndarray
    classes: np.ndarray
    scores: np.ndarray

    def spelt(self, steps: Sequence[Step]) -> list[int]:
        return [int(self.classes[step]) for step in steps]


def best_paths(
    candidates: Candidates,
    is_hopeful: np.ndarray,
    language: Language,
    history: History,
    width: int,
    words: Mapping[int, Sequence[WordArc]],
    word_log_probability: float,
) -> list[Path]:
    """Up to `width`, best first. is_hopeful: (segments,), those that are searched; they must hold a path."""
    spans, classes, scores = candidates
    arriving: dict[int, list[Path]] = defaultdict(list, {0: [Path(0.0, history)]})
    for start in np.unique(spans[:, 0]).tolist():
        if not (beam := _beam(arriving.pop(start, []), width)):
            continue
        segments = np.flatnonzero(is_hopeful & (spans[:, 0] == start))
        a, b = np.array([path.history for path in beam]).T[..., None]
        so_far = np.array([path.score for path in beam])[:, None]
        totals = so_far + scores[segments, None] + language.terms(a, b, classes[segments, None])
        for segment, own in zip(segments.tolist(), totals.reshape(-1, len(beam) * classes.shape[1]), strict=True):
            places, numbers = np.argsort(-own, kind="stable")[:width], classes[segment].tolist()
            following = arriving[int(spans[segment, 1])]
            for score, best in zip(own[places].tolist(), places.tolist(), strict=True):
                before, place = beam[best // len(numbers)], best % len(numbers)
                if score > -math.inf:
                    following.append(Path(score, (before.history[1], numbers[place]), ((segment, place),), before))
        for arc in words.get(start, ()):
            spelt = candidates.spelt(arc.steps)
            score = sum(scores[step] for step in arc.steps) + language.offsets[spelt].sum()
            *_, before_last, last = beam[0].history[1], *spelt
            score += beam[0].score + language.weight * word_log_probability
            arriving[arc.stop].append(Path(float(score), (before_last, last), arc.steps, beam[0]))
    return sorted(arriving[int(spans[:, 1].max())], key=lambda path: -path.score)[:width]


def _beam(paths: list[Path], width: int) -> list[Path]:
    """Paths that end with the same two classes have the same future, so only the best of them goes on."""
    best: dict[History, Path] = {}
    for path in sorted(paths, key=lambda path: -path.score):
        best.setdefault(path.history, path)
    return list(best.values())[:width]


def substitutions(candidates: Candidates, language: Language, history: History, steps: Sequence[Step]) -> np.ndarray:
    """(characters, m): how a path's score changes if one character takes another of its segment's classes."""
    segments, places = np.array(steps).T
    text, count = np.array([*history, *candidates.spelt(steps), 0, 0])[:, None], len(steps)
    two_before, before, after, two_after = (text[shift : shift + count] for shift in (0, 1, 3, 4))
    others, to_come = candidates.classes[segments], np.arange(count)[::-1, None]
    totals = candidates.scores[segments] + language.terms(two_before, before, others)
    totals += language.terms(before, others, after) * (to_come > 0)
    totals += language.terms(others, after, two_after) * (to_come > 1)
    return totals - totals[np.arange(count), places, None]


def _through_each(spans: np.ndarray, scores: np.ndarray, add: Callable[[float, float], float]) -> np.ndarray:
    """(segments,): the score of the paths that take each, less that of all paths, by forward-backward.

    add: how two paths' scores make one.
    """
    end = int(spans[:, 1].max())
    forward, backward = [0.0] + [-math.inf] * end, [-math.inf] * end + [0.0]
    arcs = list(zip(*spans.T.tolist(), scores.tolist(), strict=True))
    for first, stop, score in arcs:
        forward[stop] = add(forward[stop], forward[first] + score)
    for first, stop, score in reversed(arcs):
        backward[first] = add(backward[first], backward[stop] + score)
    return np.array([forward[first] + score + backward[stop] - forward[end] for first, stop, score in arcs])


def segment_posteriors(spans: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """(segments,): the probability that a path takes each, from one log-score for each."""
    return np.exp(_through_each(spans, scores, log_add_exp))


def hopeful_segments(spans: np.ndarray, scores: np.ndarray, margin: float) -> np.ndarray:
    """(segments,): whether the best path through each is within the margin of the best of all."""
    return _through_each(spans, scores, max) > -margin
