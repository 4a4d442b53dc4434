"""What crf_lines and fusion share: lines with known boundaries, and one epoch that fits on them."""

from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from typing import Any

import numpy as np
import torch
from torch.utils.data import DataLoader

from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.lines import training as line_data
from hwr_lightning.core.lines.module import COMPOSED_LINES, LineMethod
from hwr_lightning.data.module import InkData
from hwr_lightning.data.segmentation import find_owners
from hwr_lightning.data.transcripts import spelt_with
from hwr_lightning.ink.line import is_column
from hwr_lightning.ink.sample import Sample
from hwr_lightning.methods.crf_lines.lines import KeyboardAndNotes, KnownLine, known_line
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_lightning.synthesis.line_writers import ComposedLine
from hwr_runtime.query import LineQuery
from hwr_runtime.segments.frame import Layout
from hwr_runtime.segments.lattice import Lattice

_LEAST_MISTAKES = 20  # to calibrate on


class SegmentMethod(LineMethod, DirectMethod):
    """A subclass calls `compose_from` in `build`, and gives `fit`, which runs in one process."""

    epochs = 1
    model: CrfLineModel

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.idle = torch.nn.Parameter(torch.zeros(()))  # DDP refuses a module with nothing to train

    def fit(self) -> None:
        """Set the model's own buffers."""
        raise NotImplementedError

    def compose_from(self, symbols: np.ndarray) -> None:
        """symbols: of the text that composed lines follow."""
        data = self.data
        self.composer = KeyboardAndNotes(data.train, data.labels, data.seed, self.settings, symbols)
        if data.lines:
            self.val_lines, self.test_lines = data.lines.val, data.lines.test
            return
        data.descriptions["lines"] = COMPOSED_LINES
        others = KeyboardAndNotes(data.train, data.labels, data.seed + 1, self.settings, symbols)
        lines = others.lines(self.settings.tuning_lines, overlaid=False)
        self.val_lines = [line.sample for line, layout in lines if layout == "row"]

    def training_loader(self, data: InkData) -> DataLoader[Any]:
        """One batch, since `fit` composes its own lines."""
        targets = data.train.targets[: data.settings.batch_size]
        return data.training_loader(data.batches(data.train, self.features), targets, start=self.next_batch())

    def estimate(self) -> None:
        if self.trainer.is_global_zero:
            with torch.random.fork_rng(devices=[]):
                torch.default_generator.manual_seed(self.data.seed)
                self.fit()
        own = {name: values.cpu() for name, values in self.model.named_buffers(recurse=False)}
        for name, values in self.trainer.strategy.broadcast(own).items():
            self.model.get_buffer(name).copy_(values)

    def known(self, lines: Iterable[tuple[ComposedLine, Layout]]) -> list[KnownLine]:
        numbers = {label: number for number, label in enumerate(self.data.labels)}
        return [known for line, layout in lines if (known := known_line(line, layout, numbers))]

    def own_lines(self) -> list[tuple[ComposedLine, Layout]]:
        """The user's, with their boundaries as stated or as estimated."""
        data, lines = self.data, list[Sample]()
        if data.lines:
            lines = data.lines.train
        elif self.settings.lines:
            lines = spelt_with(set(data.labels), line_data.own_lines(data, self.settings))
        return [
            (ComposedLine(line, owners, is_column(line), 1.0), "column" if is_column(line) else "row")
            for line, owners in zip(lines, find_owners(lines), strict=True)
            if owners is not None
        ]

    def calibrate_confidences(self, lines: Sequence[KnownLine], lattices: Iterable[Lattice]) -> None:
        """By logistic regression on whether each character read is right. Too few mistakes leave them as they are."""
        from sklearn.linear_model import LogisticRegression

        reader, predictors, is_right = self.model.reader(), [], []
        for line, lattice in zip(lines, lattices, strict=True):
            decoded = reader.decode(lattice, LineQuery())
            answer = decoded.candidates.spelt(decoded.paths[0].all_steps())
            blocks = SequenceMatcher(None, line.classes.tolist(), answer, autojunk=False).get_matching_blocks()
            right = {place for _, start, size in blocks for place in range(start, start + size)}
            predictors.append(decoded.predictors)
            is_right += [place in right for place in range(len(answer))]
        if _LEAST_MISTAKES <= is_right.count(False) <= len(is_right) - _LEAST_MISTAKES:
            fitted = LogisticRegression().fit(np.concatenate(predictors)[:, :2], is_right)
            self.model.get_buffer("calibration").copy_(torch.from_numpy(np.r_[fitted.coef_[0], fitted.intercept_]))
