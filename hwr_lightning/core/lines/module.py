"""What the methods that read lines share."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from torch import Tensor
from torch.utils.data import DataLoader

from hwr_lightning.core.fitting.task import Task
from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.core.metrics import LineRates
from hwr_lightning.core.module import Method
from hwr_lightning.data.file_data import FileData
from hwr_lightning.data.line_data import LineData
from hwr_lightning.data.module import InkData, Split
from hwr_lightning.errors import ConfigError
from hwr_lightning.inference.storage.model_file import load_model
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.line import is_column
from hwr_lightning.ink.sample import Sample
from hwr_runtime.query import LineQuery

COMPOSED_LINES = "lines composed from single characters"
OWN_LINES = "lines from files, whose writers may also be in training"


class LineMethod(Method):
    """Validation and testing also read lines. `build` sets `val_lines` and `test_lines`, which are its own data's."""

    builds_from_ink = True
    monitor = "val/cer"
    model: LineReader
    _measured: Sequence[Sample] = ()  # the lines of the data that is being validated or tested on

    @classmethod
    def accept(cls, task: Task) -> Task:
        """With lines as data, a character model that exists already decides the classes."""
        if isinstance(task.source, FileData) and all(len(label) > 1 for label in task.data.labels):
            raise ConfigError("data.train: none of its labels is a single character; for whole lines, use data=lines")
        if not isinstance(task.source, LineData):
            return task
        if task.config.model.get("lines"):
            raise ConfigError("model.lines: with data=lines, give all the lines in data.train")
        if labels := labels_of_part(task, "character"):
            return replace(task, source=task.source.varied(known_labels=labels, closed=True))
        return task

    def make_metrics(self, merged: Mapping[str, str]) -> None:
        super().make_metrics(merged)
        self.line_rates = LineRates(merged, self.model.labels)

    def evaluation_loader(self, data: InkData, split: Split) -> DataLoader[Any]:
        if data is self.data:
            self._measured = self.val_lines if split == "val" else self.test_lines
        else:
            self._measured = getattr(data.lines, split, ())
        return super().evaluation_loader(data, split)

    def line_figures(self, lines: Sequence[Sample]) -> dict[str, Tensor]:
        """lines: this process's share. The figures are those of all processes together."""
        for line in lines:
            self.line_rates.update(line, self.model.read_line(pack([line]), LineQuery(vertical=is_column(line))))
        figures = self.line_rates.compute()
        self.line_rates.reset()
        return figures

    def _log_accuracy(self, split: str, others: Mapping[str, Tensor]) -> None:
        """The loss on single characters is left out: it says nothing of how the lines are coming on."""
        figures = {name: value for name, value in others.items() if name != "loss"}
        if self._measured:
            figures |= self.line_figures(self._measured[self.global_rank :: self.trainer.world_size])
        super()._log_accuracy(split, figures)


def labels_of_part(task: Task, name: str) -> list[str]:
    """Empty unless it is given, and has been fitted."""
    if name not in task.config.parts:
        return []
    given = task.given_parts.get(name, task.config.parts[name].file)
    if isinstance(given, str | os.PathLike):
        return load_model(given).labels
    return getattr(getattr(given, "model", given), "labels", []) if getattr(given, "has_learnt", True) else []
