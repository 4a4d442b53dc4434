"""`data=templates`: synthetic writers, with no corpus to download."""

from collections.abc import Sequence

import numpy as np
from pydantic import PositiveInt

from hwr_lightning.data.classes import choose_classes
from hwr_lightning.data.module import DataSettings, InkData
from hwr_lightning.data.synthetic import SyntheticInk
from hwr_lightning.errors import ConfigError, abridge
from hwr_lightning.synthesis.writers import WRITERS, Cohort, WriterPool

_SIMPLE = 8  # a character with fewer strokes counts as simple
_PER_ALLOGRAPH = 0.5  # each handwritten allograph adds this fraction of samples_per_class


class TemplateSettings(DataSettings):
    """See conf/data/templates.yaml for each key."""

    classes: str | list[str] = "default"
    samples_per_class: PositiveInt = 200
    val_writers: PositiveInt = 101


class TemplateData(InkData):
    """Every epoch has new writers, and validation has writers of its own."""

    settings_type = TemplateSettings

    def __init__(self, settings: TemplateSettings, seed: int, known_labels: Sequence[str] = ()) -> None:
        super().__init__(settings, seed, known_labels)
        available = self.templates.characters
        chosen = choose_classes(settings.classes, available)
        if missing := [label for label in chosen if label not in available]:
            raise ConfigError(
                f"data.classes: {settings.templates} has no template for {len(missing):,} of them: {abridge(missing)}"
            )
        self.labels = list(dict.fromkeys([*known_labels, *chosen]))
        wanted = np.array([label in available for label in self.labels])
        book = self.template_book(wanted)
        cohort = Cohort.RESERVE if settings.use == "reserve" else Cohort.TRAIN
        writers = WriterPool(settings.style, seed, cohort, max(settings.samples_per_class, WRITERS))
        weights = np.zeros(len(wanted))
        weights[wanted] = (_SIMPLE / np.diff(book.ink.samples)[book.first[:-1][wanted]]).clip(1, settings.simple_weight)
        handwritten = np.array([len(self.handwritten(label)) if label in available else 0 for label in self.labels])
        weights = np.maximum(weights, wanted * (1 + _PER_ALLOGRAPH * handwritten).clip(1, settings.allograph_weight))
        self.train = SyntheticInk(book, (weights * settings.samples_per_class).round().astype(int), writers)
        per_class = min(settings.val_samples // wanted.sum(), settings.val_writers)
        if per_class == 0:  # an even spread of the classes
            per_class = np.diff(wanted.cumsum() * settings.val_samples // wanted.sum(), prepend=0)
        writers = WriterPool(settings.style, seed, Cohort.VAL, settings.val_writers)
        self.val = SyntheticInk(book, wanted * per_class, writers)
        self.descriptions["val"] = "synthetic ink by unseen writers"
