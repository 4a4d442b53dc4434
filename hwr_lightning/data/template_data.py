"""`data=templates`: synthetic writers, with no corpus to download."""

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt

from hwr_lightning.data.classes import choose_classes
from hwr_lightning.data.dataset import InkDataset, Joined
from hwr_lightning.data.file_data import FileSettings
from hwr_lightning.data.module import DataSettings, InkData
from hwr_lightning.data.running_text import apportion, count_characters, frequencies_of
from hwr_lightning.data.segmentation import CutCharacters, find_owners
from hwr_lightning.data.stored import Distorted
from hwr_lightning.data.synthetic import SyntheticInk
from hwr_lightning.data.transcripts import spelt_with, transcribed
from hwr_lightning.errors import ConfigError, abridge
from hwr_lightning.formats.reading import read_ink
from hwr_lightning.language.default import default_credits, default_frequencies
from hwr_lightning.synthesis.templates import FIRST_KANJI
from hwr_lightning.synthesis.writers import WRITERS, Cohort, WriterPool

_SIMPLE = 8  # a character with fewer strokes counts as simple
_PER_ALLOGRAPH = 0.5  # each handwritten allograph adds this fraction of samples_per_class


class TemplateSettings(DataSettings):
    defaults_from = "data/base/common data/templates"
    classes: str | list[str]
    samples_per_class: PositiveInt
    val_samples: PositiveInt
    val_writers: PositiveInt
    letter_samples: NonNegativeInt
    text_samples: NonNegativeInt
    text_power: float = Field(gt=0, le=1)
    text: str | None
    encoding: str | None
    own_lines: str | None
    own_copies: PositiveInt


class TemplateData(InkData):
    """Every epoch has new writers, and validation has writers of its own."""

    settings_type = TemplateSettings
    settings: TemplateSettings

    def load(self) -> None:
        settings, seed, available = self.settings, self.seed, self.templates.characters
        chosen = choose_classes(settings.classes, available)
        if missing := [label for label in chosen if label not in available]:
            raise ConfigError(
                f"data.classes: {settings.templates} has no template for {len(missing):,} of them: {abridge(missing)}"
            )
        self.labels = self.with_known_labels(chosen)
        wanted = np.array([label in available for label in self.labels])
        book = self.template_book(wanted)
        cohort = Cohort.RESERVE if settings.use == "reserve" else Cohort.TRAIN
        writers = WriterPool(settings.style, seed, cohort, max(settings.samples_per_class, WRITERS))
        weights = np.zeros(len(wanted))
        weights[wanted] = (_SIMPLE / np.diff(book.ink.samples)[book.first[wanted]]).clip(1, settings.simple_weight)
        handwritten = np.array([len(self.handwritten(label)) if label in available else 0 for label in self.labels])
        weights = np.maximum(weights, wanted * (1 + _PER_ALLOGRAPH * handwritten).clip(1, settings.allograph_weight))
        counts = (weights * settings.samples_per_class).round().astype(int) + self._text_counts(wanted)
        is_letter = wanted & [label < FIRST_KANJI and (label.isalpha() or label.isdecimal()) for label in self.labels]
        counts += settings.letter_samples * is_letter
        self.train = SyntheticInk(book, counts, writers)
        if settings.own_lines:
            self.train = Joined([self.train, self._own_characters(settings.own_lines)])
        val_counts = apportion(settings.val_samples, counts) if settings.text_samples else self._even_val_counts(wanted)
        writers = WriterPool(settings.style, seed, Cohort.VAL, settings.val_writers)
        self.val = SyntheticInk(book, val_counts, writers)
        self.descriptions["val"] = "synthetic ink by unseen writers"

    def _own_characters(self, path: str) -> InkDataset:
        """They are distorted as the ink of data=files is."""
        lines = spelt_with(set(self.labels), transcribed(read_ink(path)))
        hands = WriterPool(FileSettings.of(train=path).distortion, self.seed, Cohort.AUGMENT, WRITERS)
        return Distorted(CutCharacters(lines, find_owners(lines), self.labels), self.settings.own_copies, hands)

    def _text_counts(self, wanted: np.ndarray) -> np.ndarray:
        """Each class's part of `text_samples`. wanted: a mask of the classes that have a template."""
        settings = self.settings
        if not settings.text_samples:
            if settings.text is not None:
                raise ConfigError(f"data.text={settings.text}: no sample is drawn from it; set data.text_samples")
            return np.zeros(len(wanted), int)
        if settings.text is None:
            frequencies = frequencies_of(self.labels, default_frequencies(settings.language))
            self.credits += default_credits(settings.language)
        else:
            frequencies = frequencies_of(self.labels, count_characters(settings.text, settings.encoding))
        if not frequencies[wanted].any():
            text = settings.text or f"the default text for data.language={settings.language}"
            raise ConfigError(f"data.text_samples: {text} has none of the classes in it")
        return apportion(settings.text_samples, wanted * frequencies**settings.text_power)

    def _even_val_counts(self, wanted: np.ndarray) -> np.ndarray:
        samples, classes = self.settings.val_samples, wanted.sum()
        if samples < classes:  # an even spread of the classes
            return np.diff(wanted.cumsum() * samples // classes, prepend=0)
        return wanted * min(samples // classes, self.settings.val_writers)
