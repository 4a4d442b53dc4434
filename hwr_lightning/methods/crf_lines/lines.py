"""The lines that the potentials are fitted on, and what is known of each class before any line."""

import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hwr_lightning.core.lines.training import LineComposer
from hwr_lightning.data.module import InkData
from hwr_lightning.data.synthetic import SyntheticInk
from hwr_lightning.ink.batch import InkBatch, offsets, pack, ranges
from hwr_lightning.ink.line import as_trace
from hwr_lightning.language.sizes import LOW_MARKS, SMALL_KANA, TURNED_IN_COLUMNS
from hwr_lightning.synthesis.line_writers import ComposedLine, type_place, write_line, write_overlaid
from hwr_lightning.synthesis.random import keys
from hwr_lightning.synthesis.templates import FIRST_KANJI
from hwr_runtime.segments.features import SCRIPTS
from hwr_runtime.segments.frame import Frame, Layout

_SAMPLES_PER_CLASS = 3  # for its proportions
_LINES_IN_AN_EPOCH = 1000  # of synthetic writers
_SHORT, _LONG = (2, 5), (5, 15)  # the ranges of a line's length
_RANDOM_ALONE = 0.4  # of the lines of one character, which people write to look it up


class KnownLine(NamedTuple):
    """classes: (characters,). bounds: (characters + 1,), in the frame's pieces."""

    frame: Frame
    classes: np.ndarray
    bounds: np.ndarray


def known_line(line: ComposedLine, layout: Layout, numbers: Mapping[str, int]) -> KnownLine | None:
    """None if a character is no class, or if the frame has no run of pieces for each."""
    text, ink = line.sample.label or "", pack([line.sample.strokes])
    frame = Frame(as_trace(ink), layout)
    firsts, lasts = ink.strokes[frame.strokes], ink.strokes[frame.strokes + 1] - 1
    arc = np.r_[0, np.hypot(*np.diff(ink.points, axis=0).T).cumsum()]
    middles = arc.searchsorted(arc[firsts] + frame.places_in_strokes() * (arc[lasts] - arc[firsts]))
    owners = line.owners[middles.clip(firsts, lasts)]
    counts = np.bincount(owners, minlength=len(text))
    if not (counts.all() and (np.diff(owners) >= 0).all() and numbers.keys() >= set(text)):
        return None
    return KnownLine(frame, np.array([numbers[label] for label in text]), offsets(counts))


class KeyboardAndNotes(LineComposer):
    """Lines of one character, words and longer phrases. Where the ink is synthetic, one writer writes a whole line."""

    def lines(self, count: int, overlaid: bool) -> Iterator[tuple[ComposedLine, Layout]]:
        for number in range(count):
            rng = np.random.default_rng([self.seed, overlaid, number])
            classes = self._text(rng, overlaid)
            text, ink = "".join(self.labels[index] for index in classes), self._ink(classes, number, rng)
            if overlaid:
                yield write_overlaid(text, ink, rng), "overlaid"
            else:
                vertical = rng.random() < self.sources.vertical_share
                yield write_line(text, ink, self.sources.layout, rng, vertical), "column" if vertical else "row"

    def _text(self, rng: np.random.Generator, overlaid: bool) -> np.ndarray:
        kind = rng.random() / self.sources.short_share if self.sources.short_share else np.inf
        if kind < 0.45:
            return rng.choice(self.writable, 1) if rng.random() < _RANDOM_ALONE else self.classes(1, rng)
        return self.classes(int(rng.integers(*(_SHORT if kind < 1 or overlaid else _LONG))), rng)

    def _ink(self, classes: np.ndarray, number: int, rng: np.random.Generator) -> InkBatch:
        dataset, epoch = self.dataset, number // _LINES_IN_AN_EPOCH
        if not isinstance(dataset, SyntheticInk):
            return dataset.ink(self.order[self.bounds[classes] + rng.integers(self.counts[classes])], epoch)
        writers = dataset.writers[epoch][np.full(len(classes), rng.integers(dataset.writers.size))]
        return dataset.book.write(classes, writers, keys(writers["key"], number, np.arange(len(classes))))


def class_facts(data: InkData, symbols: np.ndarray, random_share: float) -> np.ndarray:
    """(classes, facts): see hwr_runtime.segments.features. symbols: of the text that the lines follow."""
    classes = len(data.labels)
    counts = np.bincount(symbols, minlength=classes)[:classes] + 1e-3
    spread = max(random_share, 0.01)
    frequencies = (1 - spread) * counts / counts.sum() + spread / classes

    order, bounds = data.train.by_class(classes)
    chosen = order[ranges(bounds[:-1], np.minimum(bounds[1:], bounds[:-1] + _SAMPLES_PER_CLASS))]
    ink, targets = data.train.ink(chosen), data.train.targets[chosen]
    firsts = ink.strokes[ink.samples[:-1]]
    extents = np.maximum.reduceat(ink.points, firsts) - np.minimum.reduceat(ink.points, firsts) + 1e-9
    measures = np.column_stack([extents / extents.max(1, keepdims=True), np.log(np.diff(ink.samples))])
    seen = np.bincount(targets, minlength=classes)
    means = [np.where(seen > 0, np.bincount(targets, values, classes) / seen.clip(1), 1) for values in measures.T]
    (width, height, log_strokes), (sizes, middles) = means, np.array(list(map(type_place, data.labels))).T
    scripts = [SCRIPTS.index(_script(label)) for label in data.labels]
    forms = [_form(label) if data.settings.language == "zh" else 0 for label in data.labels]
    return np.column_stack([np.log(frequencies), width * sizes, height * sizes, middles, log_strokes, scripts, forms])


def _form(label: str) -> int:
    """1 for a hanzi that only simplified Chinese has, and -1 for one that only traditional Chinese has."""
    is_simplified, is_traditional = (bool(label.encode(codec, "ignore")) for codec in ("gb2312", "big5"))
    return (label >= FIRST_KANJI) * (is_simplified - is_traditional)


def _script(label: str) -> str:
    groups: Mapping[str, Sequence[str] | frozenset[str]] = {
        "turned sign": TURNED_IN_COLUMNS,
        "small kana": list(SMALL_KANA),
        "low mark": list(LOW_MARKS),
    }
    if named := next((name for name, members in groups.items() if label in members), None):
        return named
    if label.isascii() and label.isalnum():
        return "digit" if label.isdigit() else "letter"
    if unicodedata.category(label[0]) not in ("Lo", "Lm"):
        return "sign"
    return "kanji" if label >= FIRST_KANJI or label == "々" else "kana"
