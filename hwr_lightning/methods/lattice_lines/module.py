"""The string recogniser of Zhu, Gao and Nakagawa (2011), section II."""

from typing import Literal

import torch
from pydantic import Field

from hwr_lightning.core import training_lines as line_data
from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.metrics import LineRates
from hwr_lightning.core.module import Task
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.genetic import SearchSettings
from hwr_lightning.ink.batch import pack
from hwr_lightning.methods.lattice_lines.building import LineSplit, build_model, template_geometry, with_boundaries
from hwr_lightning.methods.lattice_lines.fitting import WeightSearch
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.model import LineModel, LineModelSettings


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
        character = task.part("character", Scorer)  # type: ignore[type-abstract]
        trigram, unseen_text, credits = line_data.language(settings, data.labels, data.seed)

        composed = [c.sample for c in line_data.composed_lines(data, settings, unseen_text) if c.sample.lengths]
        lines = LineSplit(composed, data.labels, settings.tuning_lines)
        model = build_model(task, settings, character, trigram, lines, prior=template_geometry(data))
        data.descriptions["lines"] = "lines composed from single characters"
        if settings.lines:  # the model from composed lines finds the boundaries in the user's own
            own = with_boundaries(model, line_data.own_lines(data, settings))
            lines = LineSplit(own, data.labels, settings.tuning_lines)
            model = build_model(task, settings, character, trigram, lines, prior=model.geometry.means.numpy())
            data.descriptions["lines"] = "lines from files, whose writers may also be in training"
        data.val_lines = lines.validation

        super().__init__(task, model)
        model.credit(credits)
        self.settings = settings
        self.data = data
        self.tuning_lines = lines.tuning
        self.tuning_log = task.tuning_log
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
            lattice = self.model.lattice(LineFrame(pack([sample.strokes])))
            self.line_rates.update(sample, self.model.read(lattice))
        self.log_dict({f"val/{name}": value for name, value in self.line_rates.compute().items()})
        self.line_rates.reset()
