"""From a lattice to an answer: the best path's characters, and other texts that the line could be."""

from collections.abc import Sequence

import numpy as np

from hwr_lightning.core.line import Alternative, Line, LineCharacter
from hwr_lightning.core.voicing import join_voicing_marks
from hwr_lightning.language.ngram import Trigram
from hwr_lightning.methods.lattice_lines.search import Lattice, Path, PathWeights, best_paths, substitutions, weigh


def decode(
    lattice: Lattice, weights: PathWeights, trigram: Trigram, labels: Sequence[str], beam: int, count: int
) -> Line:
    """The best path, and up to `count` texts: other survivors of the beam, and changes of one character."""
    scores = weigh(lattice, weights)
    survivors = best_paths(lattice, scores, trigram, width=beam, count=beam)
    best = survivors[0]
    changes = substitutions(np.array(best.steps), lattice.classes, lattice.edges, scores, trigram)
    changes = changes.clip(max=0)  # a better path that the beam lost must not outrank the answer

    options = [Path(path.steps, path.score - best.score) for path in survivors]
    options += _single_changes(best, changes, count)
    alternatives = _alternatives(lattice, labels, options, count)
    return Line(alternatives[0].text, _characters(lattice, labels, best, changes), alternatives)


def _characters(lattice: Lattice, labels: Sequence[str], path: Path, changes: np.ndarray) -> list[LineCharacter]:
    """A character's confidence is its softmax among the classes of the same pattern."""
    characters = []
    for (pattern, candidate), own_changes in zip(path.steps, changes, strict=True):
        label = labels[lattice.classes[pattern, candidate]]
        first_stroke, stop = lattice.bounds[lattice.spans[pattern]]
        confidence = float(1 / np.exp(own_changes).sum())
        characters.append(LineCharacter(label, list(range(first_stroke, stop)), confidence))
    return join_voicing_marks(characters)


def _single_changes(best: Path, changes: np.ndarray, count: int) -> list[Path]:
    """The best paths that differ from `best` in one class, with scores relative to it. changes: (characters, m)."""
    wanted = len(best.steps) + count  # each character's own class is among the best, and is no change
    paths = []
    for index in (-changes).argsort(axis=None, kind="stable")[:wanted].tolist():
        position, candidate = divmod(index, changes.shape[1])
        pattern, chosen = best.steps[position]
        if candidate != chosen:
            steps = best.steps.copy()
            steps[position] = (pattern, candidate)
            paths.append(Path(steps, changes[position, candidate]))
    return paths


def _alternatives(lattice: Lattice, labels: Sequence[str], paths: list[Path], count: int) -> list[Alternative]:
    """Up to `count` different texts, best first. A text has the odds of its best path."""
    odds: dict[str, float] = {}
    for path in sorted(paths, key=lambda path: -path.score):
        if len(odds) >= count:
            break
        odds.setdefault(_text(lattice, labels, path), float(np.exp(path.score)))
    total = sum(odds.values())
    return [Alternative(text, own / total) for text, own in odds.items()]


def _text(lattice: Lattice, labels: Sequence[str], path: Path) -> str:
    characters = [LineCharacter(labels[lattice.classes[step]], strokes=[], confidence=1.0) for step in path.steps]
    return "".join(character.label for character in join_voicing_marks(characters))
