"""Synthetic writers, who copy the templates in a style of their own."""

from collections.abc import Mapping, Sequence
from enum import IntEnum

import numpy as np

from hwr_lightning.ink.batch import InkBatch, offsets, ranges
from hwr_lightning.synthesis.distortion.distort import distort
from hwr_lightning.synthesis.distortion.style import Style, draw_writers
from hwr_lightning.synthesis.random import keys
from hwr_lightning.synthesis.running_hand import RunningHand
from hwr_lightning.synthesis.template_source import TemplateSource
from hwr_lightning.synthesis.templates import FIRST_KANJI, Template, pack_templates

WRITERS = 1009  # in an epoch; a prime, so that no class always meets the same few


class Cohort(IntEnum):
    """Groups of writers with no member in common."""

    TRAIN = 0
    VAL = 1
    AUGMENT = 2
    RESERVE = 3


class WriterPool:
    """A fixed number of writers for each epoch, all new."""

    def __init__(self, style: Style, seed: int, cohort: Cohort, size: int) -> None:
        self.style, self.seed, self.cohort, self.size = style, seed, cohort, size
        self._drawn: tuple[int, np.ndarray] | None = None

    def __getitem__(self, epoch: int) -> np.ndarray:
        if self._drawn is None or self._drawn[0] != epoch:
            self._drawn = epoch, draw_writers(self.style, keys(self.seed, self.cohort, epoch, np.arange(self.size)))
        return self._drawn[1]


class TemplateBook:
    """The templates of each class, packed. A class's first template is its standard form; it may have none.

    variant_share: how often a writer takes one of the others, for all classes or for each.
    glyphs: for each class, shapes from fonts, which a writer takes instead with the probability `font_share`.
    examples: the sources in which the components with running-hand forms are looked up. Without them, none has one.
    """

    def __init__(
        self,
        allographs: Sequence[Sequence[Template]],
        variant_share: float | np.ndarray = 0.0,
        glyphs: Sequence[Sequence[Template]] = (),
        font_share: float = 0.0,
        examples: Mapping[str, TemplateSource] | None = None,
    ) -> None:
        groups = [*allographs, *(glyphs or [()] * len(allographs))]
        templates = [template for group in groups for template in group]
        self.ink = pack_templates(templates)
        self.radicals = np.concatenate([template.radicals() for template in templates])
        counts = np.array([len(group) for group in groups])
        self.counts, self._glyph_counts = np.split(counts, 2)
        self.first, self._first_glyph = np.split(offsets(counts)[:-1], 2)
        self.variant_share, self.font_share = np.broadcast_to(variant_share, len(allographs)), font_share
        is_kanji = np.array([template.label >= FIRST_KANJI for template in templates])
        self.running_hand = RunningHand(self.ink, is_kanji, examples) if examples else None

    def write(self, classes: np.ndarray, writers: np.ndarray, sample_keys: np.ndarray) -> InkBatch:
        """Each class in the hand of its WRITER record."""
        variant = _one_of(self.counts[classes] - 1, self.variant_share[classes], keys(sample_keys, 1))
        glyph = _one_of(self._glyph_counts[classes], self.font_share, keys(sample_keys, 2))
        chosen = np.where(glyph >= 0, self._first_glyph[classes] + glyph, self.first[classes] + 1 + variant)
        if self.running_hand:
            ink, strokes = self.running_hand.abbreviate(self.ink, chosen, writers, sample_keys)
        else:
            ink, strokes = self.ink.take(chosen), ranges(self.ink.samples[chosen], self.ink.samples[chosen + 1])
        return distort(ink, writers, sample_keys, self.radicals[strokes])


def _one_of(counts: np.ndarray, share: float | np.ndarray, dice: np.ndarray) -> np.ndarray:
    """For that share of the samples, a number below their count. The others get -1."""
    takes_one = (counts > 0) & (dice / 2.0**64 < share)
    return np.where(takes_one, (dice % 2**31).astype(np.int64) % np.maximum(counts, 1), -1)
