"""Running a model with torch."""

import numpy as np
import torch

from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.core.scorer import Inputs, Scorer
from hwr_lightning.inference.engines.engine import Engine
from hwr_lightning.ink.batch import InkBatch


class TorchEngine(Engine):
    model: Scorer

    def __init__(self, model: Scorer) -> None:
        self.model, self.labels, self.description = model.eval(), model.labels, model.describe()
        self.prior = model.language_prior.numpy() if model.language_prior else None
        self.reads_taps = model.features.dot_size > 0
        if isinstance(model, LineReader):
            self.read_line, self.reads_overlaid = model.read_line, model.reads_overlaid
        model.optimize_for_inference()

    def compute_inputs(self, ink: InkBatch) -> Inputs:
        return self.model.prepare(ink)

    @torch.inference_mode()
    def shortlist(self, ink: InkBatch, count: int) -> tuple[np.ndarray, np.ndarray]:
        scores, classes = self.model.shortlist(self.inputs(ink), count)
        return (scores / self.model.temperature).numpy(force=True), classes.numpy(force=True)

    @torch.inference_mode()
    def score(self, ink: InkBatch, classes: np.ndarray) -> np.ndarray:
        asked = torch.from_numpy(classes).to(self.model.temperature.device).expand(ink.size, -1)
        return (self.model(self.inputs(ink), asked) / self.model.temperature).numpy(force=True)
