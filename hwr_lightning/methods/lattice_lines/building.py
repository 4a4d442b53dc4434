"""Making a line model from training lines: everything but its path weights."""

import logging
import math
from collections.abc import Sequence

import numpy as np
import torch

from hwr_lightning.core.module import Task
from hwr_lightning.core.references import class_samples
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.core.training_lines import places
from hwr_lightning.data.module import InkData
from hwr_lightning.errors import ConfigError
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language.ngram import Trigram
from hwr_lightning.methods.lattice_lines import geometry
from hwr_lightning.methods.lattice_lines.alignment import align
from hwr_lightning.methods.lattice_lines.fitting import KnownLine, centre_scores, fit_cuts, fit_geometry
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.model import LineModel, LineModelSettings, LineSizes

logger = logging.getLogger(__name__)
_VALIDATE_EVERY = 6  # lines
_LINES_FOR_OFFSETS = 100
_SAMPLES_PER_CLASS = 4  # for the geometry's prior
_SQUARE = np.array([1, 1, 0])  # the width, height and inner gap of a class that has no sample


class LineSplit:
    """`tuning` is for the path weights, and `shaping` for the SVM and the geometry. Both are part of `training`."""

    def __init__(self, samples: list[Sample], labels: Sequence[str], most_tuning: int) -> None:
        numbers = {label: index for index, label in enumerate(labels)}
        self.validation = samples[::_VALIDATE_EVERY]
        self.training = [KnownLine.of(line, numbers) for index, line in enumerate(samples) if index % _VALIDATE_EVERY]
        self.tuning = self.training[: min(most_tuning, math.ceil(len(self.training) / 2))]
        self.shaping = self.training[len(self.tuning) :] or self.training


def build_model(
    task: Task, settings: LineModelSettings, character: Scorer, trigram: Trigram, lines: LineSplit, prior: np.ndarray
) -> LineModel:
    """A model with its SVM, geometry, trigram and score offsets in place. prior: see `fit_geometry`."""
    cuts = fit_cuts(lines.shaping, task.data.seed)
    sizes = LineSizes(vectors=len(cuts["vectors"]), bigrams=len(trigram.bigrams), trigrams=len(trigram.trigrams))
    sized = settings.model_copy(update={"sizes": sizes})
    model = LineModel(task.data.labels, task.features, sized, {"character": character})
    model.cuts.load_state_dict(cuts)
    model.geometry.load_state_dict(fit_geometry(lines.shaping, prior))
    model.load_state_dict({name: torch.from_numpy(table) for name, table in trigram._asdict().items()}, strict=False)
    centre_scores(model, lines.training[:_LINES_FOR_OFFSETS])
    return model


def template_geometry(data: InkData) -> np.ndarray:
    """(classes, OWN): each class's measures as its samples have them, at the size and place of its template."""
    prior = np.zeros((len(data.labels), geometry.OWN))
    inks = class_samples(data.train, len(prior), _SAMPLES_PER_CLASS, data.seed)
    for row, place, ink in zip(prior, places(data), inks, strict=True):
        shapes = [_shape(LineFrame(pack([ink.sample(index)]))) for index in range(ink.size)] if ink else []
        row[: geometry.MIDDLE] = place.size * (np.mean(shapes, 0) if shapes else _SQUARE)
        row[geometry.MIDDLE] = place.middle
    return prior


def _shape(character: LineFrame) -> np.ndarray:
    """Width, height and inner gap, as fractions of the largest of them."""
    all_strokes = np.array([[0, len(character)]])
    shape = geometry.measure(character, all_strokes)[0, : geometry.MIDDLE]
    return shape / max(shape.max(), 1e-9)


def with_boundaries(model: LineModel, lines: list[Sample]) -> list[Sample]:
    """Align the lines that lack character boundaries, and leave out those that cannot be aligned."""
    for line in lines:
        text = line.label or ""
        if line.lengths is None or len(line.lengths) != len(text):
            line.lengths = align(model, LineFrame(pack([line.strokes])), text)
    if failed := [line.origin for line in lines if line.lengths is None]:
        logger.warning(
            f"{len(failed):,} line(s) do not fit their transcripts and are left out, the first at {failed[0]}"
        )
    if len(lines) - len(failed) < 2:
        raise ConfigError("model.lines: at least two lines that fit their transcripts are needed")
    return [line for line in lines if line.lengths is not None]
