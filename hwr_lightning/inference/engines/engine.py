"""What a recogniser asks of whatever runs its model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.language.prior import Prior
from hwr_runtime.answers import Line
from hwr_runtime.query import LineQuery

if TYPE_CHECKING:
    from hwr_lightning.core.scorer import Scorer

ReadLine = Callable[[InkBatch, LineQuery], Line]


class _PreparedInk(InkBatch):
    """Ink that carries what an engine has computed from it."""

    inputs: Any


class Engine(ABC):
    """Logits are calibrated, and judge the shape alone: the prior is not in them."""

    labels: list[str]
    description: dict[str, Any]
    model: "Scorer | None" = None
    prior: Prior | None = None
    reads_taps: bool = False  # whether its features make a dot of a tap
    read_line: ReadLine | None = None
    reads_overlaid: bool = False  # and takes the user's words

    @property
    def reads_context(self) -> bool:
        return self.prior is not None and self.prior.reads_context

    @abstractmethod
    def shortlist(self, ink: InkBatch, count: int) -> tuple[np.ndarray, np.ndarray]:
        """(logits, classes), both (samples, m), with `count` classes at least if the engine can."""

    @abstractmethod
    def score(self, ink: InkBatch, classes: np.ndarray) -> np.ndarray:
        """(samples, len(classes)): the logits of the same classes for every sample."""

    def compute_inputs(self, ink: InkBatch) -> Any:
        """The work that `shortlist` and `score` have in common, such as the features. They get it from `inputs`."""
        return None

    def inputs(self, ink: InkBatch) -> Any:
        return ink.inputs if isinstance(ink, _PreparedInk) else self.compute_inputs(ink)

    def prepared(self, ink: InkBatch) -> InkBatch:
        """The same ink, for asking several questions about it without computing its inputs again."""
        prepared = _PreparedInk(*ink)
        prepared.inputs = self.compute_inputs(ink)
        return prepared
