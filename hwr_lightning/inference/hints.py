"""Adding to a shape's score what else is known: the language prior, the text before the ink, and its writing box."""

import logging
from collections.abc import Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from hwr_lightning.errors import ConfigError, InkError
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.sample import Area, check_area
from hwr_lightning.language.prior import MOST_WEIGHT, Prior, history_of
from hwr_lightning.language.sizes import BoxPlaces
from hwr_lightning.language.widths import fold_width

logger = logging.getLogger(__name__)


class Hint(NamedTuple):
    """What comes with one sample."""

    context: str | None = None
    area: Area | None = None

    @classmethod
    def checked(cls, context: object, area: object) -> "Hint":
        return cls(check_context(context), None if area is None else check_area(area))


def check_context(context: object) -> str | None:
    if not (context is None or isinstance(context, str)):
        raise ConfigError(f"context must be text, not {context!r:.40}")
    return context


def check_weight(weight: object) -> float | None:
    if weight is None:
        return None
    if not (isinstance(weight, Real) and 0 <= float(weight) <= MOST_WEIGHT):
        raise ConfigError(f"prior_weight must be a number from 0 to {MOST_WEIGHT}, not {weight!r:.40}")
    return float(weight)


def hints_for_each(context: Any, area: Any, count: int) -> list[Hint] | None:
    """From one value for all samples, or a list with a value or None for each. None if there are no hints."""
    if context is None and area is None:
        return None
    lists = (list, tuple, np.ndarray)
    is_one_area = not isinstance(area, lists) or (len(area) > 0 and isinstance(area[0], Real))
    given = {
        "context": context if isinstance(context, lists) else [context] * count,
        "area": [area] * count if is_one_area else area,
    }
    for name, values in given.items():
        if len(values) != count:
            raise ConfigError(f"{name}: {len(values):,} are given for {count:,} sample(s)")
    hints = []
    for number, pair in enumerate(zip(*given.values(), strict=True), 1):
        try:
            hints.append(Hint.checked(*pair))
        except (InkError, ConfigError) as error:
            raise type(error)(f"sample {number}: {error}") from None
    return hints


class Evidence:
    """The terms that are added to a model's logits. numbers: each label's class, under either width."""

    def __init__(self, labels: Sequence[str], numbers: Mapping[str, int], prior: Prior | None) -> None:
        self.labels, self.numbers, self.prior = labels, numbers, prior
        self._usual = prior.without_hints(prior.weight) if prior else np.zeros(len(labels), np.float32)

    @cached_property
    def places(self) -> BoxPlaces:
        return BoxPlaces([fold_width(label) for label in self.labels])

    def __call__(
        self, ink: InkBatch, classes: np.ndarray, hints: Sequence[Hint] | None, weight: float | None
    ) -> np.ndarray:
        """(samples, m) for the classes that each sample is scored as. weight: of the prior; None is the model's."""
        prior, bias = self.prior, self._usual
        if prior and weight is not None:
            bias = prior.without_hints(weight)
        elif weight is None:
            weight = prior.weight if prior else 1.0
        terms = bias[classes]
        for row, (context, area) in enumerate(hints or ()):
            if context and weight and self._reads_context and prior:
                history = history_of(context, self.numbers, len(self.labels))
                terms[row] += weight * prior.gain_from_context(history, np.ascontiguousarray(classes[row]))
            if area is not None:
                terms[row] += self.places.log_likelihood(np.concatenate(ink.sample(row)), area, classes[row])
                terms[row] -= weight * prior.unless_small[classes[row]] if prior else 0
        return terms

    @cached_property
    def _reads_context(self) -> bool:
        """It says so once if the model cannot."""
        if not (reads := self.prior is not None and self.prior.reads_context):
            logger.warning("context is ignored: this model has no n-grams; train it with prior.text=FILE")
        return reads
