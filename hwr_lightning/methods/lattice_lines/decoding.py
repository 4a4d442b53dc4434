"""From a lattice to readings: the best path's characters, and other texts that the line could be."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, softmax

from hwr_lightning.language.ngram import Trigram
from hwr_lightning.methods.lattice_lines import search
from hwr_lightning.methods.lattice_lines.search import TERMS, Lattice, Path, PathWeights
from hwr_runtime.answers import Alternative, LineCharacter, Reading
from hwr_runtime.query import LineQuery

UNCALIBRATED = (1.0, 0.0, 0.0)  # the coefficients that leave a posterior as it is
_POSTERIOR_SCALE = 0.5  # the terms are not independent, so their sum is too sure
_ALTERNATIVES = 6  # for each character


class Decoded(NamedTuple):
    """survivors: best first. The rest is about the best one's characters.

    changes: (characters, m), see `substitutions`. predictors: (characters, 3), the log-odds of each one's posterior,
    its recognition score, and 1. The confidence is the sigmoid of a weighted sum of those.
    """

    survivors: list[Path]
    changes: np.ndarray
    predictors: np.ndarray


def decode(lattice: Lattice, weights: PathWeights, trigram: Trigram, width: int, query: LineQuery | None) -> Decoded:
    query = query or LineQuery()
    history = query.history or search.start_of_text(trigram)
    even_share = query.even_share(len(trigram.unigrams) - 1)
    scores = search.weigh(lattice, weights).with_language(query.prior_weight, even_share)
    beam = search.search(lattice, scores, trigram, width, history)
    survivors = search.surviving_paths(lattice, beam, width)
    steps = np.array(survivors[0].steps)
    changes = search.substitutions(steps, lattice.classes, lattice.edges, scores, trigram, history)
    changes = changes.clip(max=0)  # a better path that the beam lost must not outrank the answer

    among_paths = search.posteriors(lattice.spans, lattice.edges, scores, trigram, beam, _POSTERIOR_SCALE)[*steps.T]
    among_classes = 1 / np.exp(_POSTERIOR_SCALE * changes).sum(1)  # this counts the classes that the beam dropped
    posterior = np.minimum(among_paths, among_classes).clip(1e-4, 1 - 1e-4)
    recognition = lattice.terms[*steps.T, len(TERMS)].clip(-30, 5)
    return Decoded(survivors, changes, np.column_stack([logit(posterior), recognition, np.ones(len(steps))]))


def readings(
    lattice: Lattice, decoded: Decoded, labels: Sequence[str], calibration: np.ndarray, count: int
) -> list[Reading]:
    """The best path, then the beam's other survivors and the best changes of one character, by their scores."""
    best, *survivors = decoded.survivors
    confidences = expit(decoded.predictors @ calibration).tolist()
    characters = [
        character._replace(confidence=confidence).with_alternatives(_alternatives(lattice, labels, step, changes))
        for character, step, changes, confidence in zip(
            _characters(lattice, labels, best), best.steps, decoded.changes, confidences, strict=True
        )
    ]
    others = [*survivors, *_single_changes(best, decoded.changes, count)] if count > 1 else []
    others = sorted(others, key=lambda path: -path.score)[: 3 * count]  # some of them spell the same
    return [Reading(characters, best.score), *(Reading(_characters(lattice, labels, p), p.score) for p in others)]


def _characters(lattice: Lattice, labels: Sequence[str], path: Path) -> list[LineCharacter]:
    sources = np.arange(lattice.bounds[-1]) if lattice.sources is None else lattice.sources
    characters = []
    for pattern, candidate in path.steps:
        first, stop = lattice.bounds[lattice.spans[pattern]]
        strokes = sorted(set(sources[first:stop].tolist()))
        characters.append(LineCharacter(labels[lattice.classes[pattern, candidate]], strokes, 1.0))
    return characters


def _alternatives(
    lattice: Lattice, labels: Sequence[str], step: tuple[int, int], changes: np.ndarray
) -> list[Alternative]:
    """The chosen class, then the others for the same pattern that suit the line best."""
    pattern, chosen = step
    probabilities = softmax(changes)
    found: dict[str, float] = {}
    for candidate in [chosen, *(-changes).argsort(kind="stable")[:_ALTERNATIVES].tolist()]:
        found.setdefault(labels[lattice.classes[pattern, candidate]], float(probabilities[candidate]))
    return [Alternative(*item) for item in found.items()]


def _single_changes(best: Path, changes: np.ndarray, count: int) -> list[Path]:
    """The best paths that differ from `best` in one class. changes: (characters, m)."""
    wanted = len(best.steps) + count  # each character's own class is among the best, and is no change
    paths = []
    for index in (-changes).argsort(axis=None, kind="stable")[:wanted].tolist():
        position, candidate = divmod(index, changes.shape[1])
        pattern, chosen = best.steps[position]
        if candidate != chosen:
            steps = best.steps.copy()
            steps[position] = (pattern, candidate)
            paths.append(Path(steps, best.score + changes[position, candidate]))
    return paths
