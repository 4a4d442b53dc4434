"""Fitting a line model's pieces to lines whose character boundaries are known."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.core.line_errors import LineCounts, count_errors
from hwr_lightning.errors import ConfigError
from hwr_lightning.genetic import Gene, SearchSettings, Values, search
from hwr_lightning.ink.batch import offsets, pack
from hwr_lightning.ink.sample import Sample
from hwr_lightning.methods.lattice_lines import geometry
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.model import LineModel
from hwr_lightning.methods.lattice_lines.search import TERMS, PathWeights, best_paths, weigh
from hwr_lightning.methods.lattice_lines.segmentation import FEATURES, may_cut, off_stroke_features

_MOST_LIFTS = 5000  # the SVM's time grows with their square
_GAMMA = 0.5 / FEATURES
_PRIOR_SAMPLES = 3
GROUPS = {"language": ["language"], "geometry": [*TERMS, "pair"], "segmentation": ["cut", "no_cut"]}


class KnownLine(NamedTuple):
    """classes: (characters,), -1 for one that the model lacks. spans: (characters, 2), in strokes."""

    frame: LineFrame
    text: str
    classes: np.ndarray
    spans: np.ndarray

    @classmethod
    def of(cls, line: Sample, numbers: Mapping[str, int]) -> "KnownLine":
        bounds, text = offsets(np.array(line.lengths)), line.label or ""
        classes = np.array([numbers.get(character, -1) for character in text])
        return cls(LineFrame(pack([line.strokes])), text, classes, np.column_stack([bounds[:-1], bounds[1:]]))


def fit_cuts(lines: Sequence[KnownLine], seed: int) -> dict[str, Tensor]:
    """The tensors of a CutClassifier. The sigmoid is fitted on lifts that the SVM has not seen."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.svm import SVC

    x = np.concatenate([off_stroke_features(line.frame) for line in lines])
    y = np.concatenate([np.isin(np.arange(1, len(line.frame)), line.spans[:, 0]) for line in lines])
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(may_cut(x)))
    fitting, held = rows[len(rows) // 3 :][:_MOST_LIFTS], rows[: len(rows) // 3]
    odds = np.log((y[rows].sum() + 1) / ((~y[rows]).sum() + 1))
    values = {
        "mean": np.zeros(FEATURES),
        "scale": np.ones(FEATURES),
        "vectors": x[:0],
        "coefficients": y[:0],
        "bias": odds,
    }
    if all(0 < y[part].sum() < len(part) for part in (fitting, held)):
        mean, scale = x[rows].mean(0), _GAMMA**0.5 / x[rows].std(0).clip(1e-3)
        svm = SVC(C=5, gamma=1).fit((x[fitting] - mean) * scale, y[fitting])
        platt = LogisticRegression().fit(svm.decision_function((x[held] - mean) * scale)[:, None], y[held])
        slope = platt.coef_[0, 0]
        values = {
            "mean": mean,
            "scale": scale,
            "vectors": svm.support_vectors_,
            "coefficients": slope * svm.dual_coef_[0],
        }
        values["bias"] = slope * svm.intercept_[0] + platt.intercept_[0]
    return {name: torch.tensor(value, dtype=torch.float32) for name, value in values.items()}


def fit_geometry(lines: Sequence[KnownLine], prior: np.ndarray) -> dict[str, Tensor]:
    """The tensors of a Geometry. prior: (classes, OWN), what a class's means are until lines say otherwise."""
    measures = np.concatenate([geometry.measure(line.frame, line.spans) for line in lines])
    classes = np.concatenate([line.classes for line in lines])
    follows = np.concatenate([np.arange(len(line.classes)) > 0 for line in lines]) & (
        np.minimum(classes, np.roll(classes, 1)) >= 0
    )

    def class_means(values: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """The overall mean, plus each class's own departure from it as far as its samples show one."""
        common = values.mean(0) if len(values) else np.zeros(values.shape[1:])
        sums = np.zeros((len(prior), *values.shape[1:]))
        np.add.at(sums, owners, values - common)
        return common + (sums.T / (np.bincount(owners, minlength=len(prior)) + _PRIOR_SAMPLES)).T

    own, known = measures[classes >= 0, : geometry.OWN], classes[classes >= 0]
    means = prior + class_means(own - prior[known], known)
    before, after = np.roll(classes, 1)[follows], classes[follows]
    gaps = (measures[:, geometry.START] - np.roll(measures[:, geometry.STOP], 1))[follows]
    left = class_means(gaps, after)
    right = class_means(gaps - left[after], before)
    lifts = measures[:, geometry.MIDDLE] - means[classes, geometry.MIDDLE]
    residuals = [*(own - means[known]).T, gaps - left[after] - right[before], (lifts - np.roll(lifts, 1))[follows]]
    sigma = [max(float(np.sqrt(np.mean(values**2))), 0.04) if len(values) else 0.2 for values in residuals]
    values = {"means": means, "margins": np.column_stack([left, right]), "sigma": sigma}
    return {name: torch.tensor(value, dtype=torch.float32) for name, value in values.items()}


@torch.no_grad()
def centre_scores(model: LineModel, lines: Sequence[KnownLine]) -> None:
    """Make the recognisers' typical score for a true character 0, whatever their kind."""
    scores = []
    for line in lines:
        if (known := line.classes >= 0).any():
            inputs = model.part("character").prepare(line.frame.pieces(line.spans[known]))
            scores.append(model.recognition(inputs, torch.from_numpy(line.classes[known])[:, None])[0][:, 0])
    if not scores:
        raise ConfigError("model.lines: their transcripts have none of the classes in them")
    model.score_offsets += torch.cat(scores).median(0).values


class WeightSearch:
    """The genetic search for the path weights, on lattices that are built once. The fitness is the accurate rate."""

    def __init__(self, model: LineModel, lines: Sequence[KnownLine], merged: Mapping[str, str]) -> None:
        self.model, self.lines, self.merged = model, lines, merged
        self.lattices = [model.lattice(line.frame) for line in lines]
        self.names = [*TERMS, *model.recognisers, "language", "pair"]

    def weights(self, values: Values) -> np.ndarray:
        """Rows for `PathWeights.of`. A term's gene is its λ1, and its `_growth` is λ2 / λ1. Absent genes are 0."""
        values = {self.model.recognisers[0]: 1.0} | values  # it sets the scale
        rows = [[values.get(name, 0), values.get(name, 0) * values.get(f"{name}_growth", 0)] for name in self.names]
        return np.array([*rows, [values.get("cut", 0), values.get("no_cut", 0)], [values.get("bias", 0), 0]], float)

    def genes(self, without: Collection[str]) -> dict[str, Gene]:
        off = set(itertools.chain.from_iterable(GROUPS[group] for group in without))
        names = [name for name in self.names if name not in off]
        genes = {name: Gene(low=0.1, high=2.5, log=True) for name in [*names, "cut", "no_cut"] if name not in off}
        del genes[self.model.recognisers[0]]
        return genes | {f"{name}_growth": Gene(low=0, high=0.3) for name in names} | {"bias": Gene(low=-5, high=15)}

    def count(self, rows: np.ndarray) -> LineCounts:
        weights, trigram, total = PathWeights.of(rows), self.model.trigram, LineCounts()
        names = [self.merged.get(label, label) for label in self.model.labels]
        for lattice, line in zip(self.lattices, self.lines, strict=True):
            steps = best_paths(lattice, weigh(lattice, weights), trigram, self.model.settings.beam)[0].steps
            answer, cuts = (
                [names[lattice.classes[step]] for step in steps],
                [lattice.bounds[lattice.spans[p, 0]] for p, _ in steps],
            )
            truth = [self.merged.get(character, character) for character in line.text]
            total = total.plus(count_errors(truth, answer, line.spans[1:, 0].tolist(), cuts[1:]))
        return total

    def run(self, settings: SearchSettings, without: Collection[str], seed: int, log: Path | None = None) -> np.ndarray:
        def fitness(values: Values) -> float:
            return self.count(self.weights(values)).rates()["accurate_rate"]

        genes = self.genes(without)
        genes |= {name: gene for name, gene in settings.genes.items() if name in genes}
        return self.weights(search(settings.model_copy(update={"genes": genes}), fitness, seed, log).values)
