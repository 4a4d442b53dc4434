"""The string recogniser of Zhu, Gao and Nakagawa (2011), section II."""

import logging
from typing import Literal

import numpy as np
import torch
from pydantic import Field

from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.metrics import LineRates
from hwr_lightning.core.module import Task
from hwr_lightning.core.references import class_samples
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.errors import ConfigError
from hwr_lightning.genetic import SearchSettings
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.sample import Sample
from hwr_lightning.methods.lattice_lines import geometry
from hwr_lightning.methods.lattice_lines import training_lines as line_data
from hwr_lightning.methods.lattice_lines.alignment import align
from hwr_lightning.methods.lattice_lines.fitting import KnownLine, WeightSearch, centre_scores, fit_cuts, fit_geometry
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.model import LineModel, LineModelSettings, LineSizes

logger = logging.getLogger(__name__)
_VALIDATING = 6  # one line in so many
_FOR_OFFSETS = 100  # lines


class TextLinesTrainConfig(LineModelSettings, line_data.LineSources):
    """See conf/model/text_lines.yaml for each key."""

    without: list[Literal["language", "geometry", "segmentation"]] = Field(default_factory=list)
    tuning: SearchSettings = SearchSettings()


class TextLinesMethod(DirectMethod):
    """The trigram, geometry and SVM decide the model's shape, so they are fitted when the method is made. The one
    epoch searches for the path weights. Fine-tuning tunes the character model, and fits the rest again.
    """

    settings_type = TextLinesTrainConfig
    epochs = 1
    model: LineModel

    def __init__(self, task: Task, settings: TextLinesTrainConfig) -> None:
        data = task.data
        task.start_as(LineModel)
        parts = {"character": task.part("character", Scorer)}  # type: ignore[type-abstract]
        numbers = {label: index for index, label in enumerate(data.labels)}
        trigram, symbols, credits = line_data.language(settings, data.labels, data.seed)
        samples = line_data.composed_lines(data, settings, symbols)
        prior = _template_geometry(task)

        def fitted(samples: list[Sample]) -> tuple[LineModel, list[KnownLine]]:
            lines = [KnownLine.of(sample, numbers) for number, sample in enumerate(samples) if number % _VALIDATING]
            tuning = lines[: min(settings.tuning_lines, -(-len(lines) // 2))]
            shaping = lines[len(tuning) :] or lines
            cuts = fit_cuts(shaping, data.seed)
            sizes = LineSizes(
                vectors=len(cuts["vectors"]), bigrams=len(trigram.bigrams), trigrams=len(trigram.trigrams)
            )
            model = LineModel(data.labels, task.features, settings.model_copy(update={"sizes": sizes}), parts)
            model.cuts.load_state_dict(cuts)
            model.geometry.load_state_dict(fit_geometry(shaping, prior))
            model.load_state_dict(
                {name: torch.from_numpy(values) for name, values in trigram._asdict().items()}, strict=False
            )
            centre_scores(model, lines[:_FOR_OFFSETS])
            return model, tuning

        model, self.tuning_lines = fitted(samples)
        data.descriptions["lines"] = "lines composed from single characters"
        if settings.lines:  # the model from composed lines finds the boundaries in the user's own
            samples, prior = _aligned(model, line_data.own_lines(data, settings)), model.geometry.means.numpy()
            model, self.tuning_lines = fitted(samples)
            data.descriptions["lines"] = "lines from files, whose writers may also be in training"
        data.val_lines = samples[::_VALIDATING]
        super().__init__(task, model)
        model.credit(credits)
        self.settings, self.data, self.tuning_log = settings, data, task.tuning_log
        self.line_rates = LineRates(data.merged)

    def estimate(self) -> None:
        weights = None
        if self.trainer.is_global_zero:
            search = WeightSearch(self.model, self.tuning_lines, self.data.merged)
            weights = search.run(self.settings.tuning, self.settings.without, self.data.seed, self.tuning_log)
        self.model.weights.copy_(torch.tensor(self.trainer.strategy.broadcast(weights), dtype=torch.float32))

    def on_validation_epoch_end(self) -> None:
        super().on_validation_epoch_end()
        for sample in self.data.val_lines[self.global_rank :: self.trainer.world_size]:
            self.line_rates.update(sample, self.model.read(self.model.lattice(LineFrame(pack([sample.strokes])))))
        self.log_dict({f"val/{name}": value for name, value in self.line_rates.compute().items()})
        self.line_rates.reset()


def _template_geometry(task: Task) -> np.ndarray:
    """(classes, OWN): each class's measures as one of its samples has them, at the size and place of its template."""
    data, prior = task.data, np.zeros((len(task.data.labels), geometry.OWN))
    for row, place, ink in zip(
        prior, line_data.places(data), class_samples(data.train, len(prior), 4, data.seed), strict=True
    ):
        shapes = []
        for index in range(ink.size if ink else 0):
            frame = LineFrame(pack([ink.sample(index)]))  # type: ignore[union-attr]
            shape = geometry.measure(frame, np.array([[0, len(frame)]]))[0, : geometry.MIDDLE]
            shapes.append(shape / max(shape.max(), 1e-9))
        row[:] = *(place.size * (np.mean(shapes, 0) if shapes else np.array([1, 1, 0]))), place.middle
    return prior


def _aligned(model: LineModel, lines: list[Sample]) -> list[Sample]:
    for line in lines:
        if line.lengths is None or len(line.lengths) != len(line.label or ""):
            line.lengths = align(model, LineFrame(pack([line.strokes])), line.label or "")
    if failed := [line.origin for line in lines if line.lengths is None]:
        logger.warning(
            f"{len(failed):,} line(s) do not fit their transcripts and are left out, the first at {failed[0]}"
        )
    if len(lines) - len(failed) < 2:
        raise ConfigError("model.lines: at least two lines that fit their transcripts are needed")
    return [line for line in lines if line.lengths is not None]
