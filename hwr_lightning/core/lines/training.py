"""The trigram and the lines that a line model is trained on."""

import logging
from typing import NamedTuple

import numpy as np
from pydantic import Field, PositiveInt

from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.data.line_data import LineData
from hwr_lightning.data.module import InkData
from hwr_lightning.data.transcripts import transcribed
from hwr_lightning.errors import ConfigError, InkError
from hwr_lightning.formats.options import ReadLog, ReadOptions
from hwr_lightning.formats.reading import read_ink, read_samples
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language import ngram
from hwr_lightning.language.default import default_credits, default_text, default_trigram
from hwr_lightning.language.frequencies import WORDFREQ_CREDIT, Language
from hwr_lightning.language.mixed import mixed_trigram, with_everyday_lines
from hwr_lightning.language.text_files import text_lines
from hwr_lightning.language.widths import fold_width
from hwr_lightning.settings import Fraction, Settings
from hwr_lightning.synthesis.line_writers import ComposedLine, LineStyle, type_place, write_line
from hwr_lightning.synthesis.lines import Place

logger = logging.getLogger(__name__)
_LENGTHS, _SHORT_LENGTHS = (3, 18), (1, 3)
_DEFAULT_TEXT_USED = 1_000_000  # characters
_TEXT_HELD_OUT = 0.03


class LineSources(Settings):
    defaults_from = "model/text_lines"
    text: str | None
    arpa: str | None
    encoding: str | None
    lines: str | list[str] | None
    composed_lines: int = Field(ge=4)
    random_share: Fraction
    short_share: Fraction
    vertical_share: Fraction
    layout: LineStyle
    tuning_lines: PositiveInt


class LineLanguage(NamedTuple):
    """symbols: of the text that composed lines follow."""

    trigram: ngram.Trigram
    symbols: np.ndarray
    credits: list[str]


def language_of(data: InkData, sources: LineSources, listed_words: int = 0, most: int = 0) -> LineLanguage:
    """The user's text or model comes first. Without one, the training transcripts compete with the default text.

    listed_words, most: see `mixed_trigram`, which is used if there is a text and words are to be added.
    """
    labels = data.labels
    if listed_words and sources.text and not sources.arpa:
        return _mixed_language(data, sources, listed_words, most)
    if not isinstance(data, LineData) or sources.text or sources.arpa or data.settings.trigram == "default":
        return language(sources, labels, data.seed, data.settings.language)

    def encoded(lines: list[Sample]) -> np.ndarray:
        return ngram.encode("\n".join(line.label or "" for line in lines), labels)

    own = LineLanguage(ngram.estimate(encoded(data.lines.main), len(labels)), encoded(data.lines.train), [])
    if data.settings.trigram == "transcripts":
        return own
    default, held_out = language(sources, labels, data.seed, data.settings.language), encoded(data.lines.val)
    best = min(own, default, key=lambda one: ngram.perplexity(one.trigram, held_out))
    logger.info(f"the trigram is that of {'the training transcripts' if best is own else 'the default text'}")
    return best


def _mixed_language(data: InkData, sources: LineSources, listed_words: int, most: int) -> LineLanguage:
    language, labels = data.settings.language, [fold_width(label) for label in data.labels]
    files = text_lines(sources.text or "", sources.encoding, "model.text")
    text = with_everyday_lines(fold_width("\n".join(line for _, lines in files for _, line in lines)), language)
    trigram = mixed_trigram(text, labels, language, listed_words, most)
    return LineLanguage(trigram, ngram.encode(text, labels), [WORDFREQ_CREDIT])


def language(sources: LineSources, labels: list[str], seed: int, default: Language = "ja") -> LineLanguage:
    """From the user's text or ARPA file, or else from the default text.

    Weights that are fitted on a trigram's own text would overrate it. So the user's text has a part held out, and
    the default text, which is far more regular than real prose, is cut up and shuffled.
    """
    folded = [label if fold_width(label) in labels else fold_width(label) for label in labels]
    if sources.text is None:
        symbols, credits = ngram.encode(default_text(default)[:_DEFAULT_TEXT_USED], folded), default_credits(default)
        symbols = _shuffled_phrases(symbols, np.random.default_rng(seed))
        if sources.arpa is None:
            return LineLanguage(default_trigram(default, folded), symbols, credits)
    else:
        files = text_lines(sources.text, sources.encoding, "model.text")
        text = "\n".join(line for _, lines in files for _, line in lines)
        widths = {ord(character): fold_width(character) for character in set(text) - set(labels)}
        symbols, credits = ngram.encode(text.translate(widths), labels), []
    if sources.text is not None and not (symbols < len(labels)).any():
        raise ConfigError(f"model.text: {sources.text} has none of the classes in it")
    if sources.arpa is None:
        split = len(symbols) - int(_TEXT_HELD_OUT * len(symbols))
        return LineLanguage(ngram.estimate(symbols[:split], len(labels)), symbols[split:], credits)
    (name, lines), *others = text_lines(sources.arpa, sources.encoding, "model.arpa") or [(sources.arpa, [])]
    try:
        if others:
            raise InkError("it must be one file")
        trigram, unused = ngram.read_arpa(lines, labels)
    except InkError as error:
        raise ConfigError(f"model.arpa: {name}: {error}") from None
    if unused:
        logger.warning(f"{name}: {unused:,} n-gram(s) are longer than three or have other words, and are left out")
    return LineLanguage(trigram, symbols, credits)


def _shuffled_phrases(symbols: np.ndarray, rng: np.random.Generator, length: int = 7) -> np.ndarray:
    return rng.permutation(symbols[: len(symbols) // length * length].reshape(-1, length)).ravel()


def places(data: InkData) -> list[Place]:
    """How each class sits in a row."""
    return [type_place(label) for label in data.labels]


class LineComposer:
    """Lines of a dataset's characters, following a text. Some are of random classes, so that those stay readable."""

    def __init__(
        self, dataset: InkDataset, labels: list[str], seed: int, sources: LineSources, symbols: np.ndarray
    ) -> None:
        self.labels, self.dataset, self.seed, self.sources = labels, dataset, seed, sources
        self.order, self.bounds = self.dataset.by_class(len(labels) + 1)  # the last is the edge of the text
        self.counts = np.diff(self.bounds) * [*(len(label) == 1 for label in labels), False]
        if not self.counts.any():
            raise ConfigError("data.train must hold single characters; for whole lines, use data=lines")
        self.symbols, self.writable = symbols[self.counts[symbols] > 0], np.flatnonzero(self.counts)

    def line(self, number: int, epoch: int = 0) -> ComposedLine:
        """It depends on nothing but the seed, its number and the epoch."""
        rng = np.random.default_rng([self.seed, epoch, number])
        is_short = self.sources.short_share > 0 and rng.random() < self.sources.short_share
        classes = self.classes(int(rng.integers(*(_SHORT_LENGTHS if is_short else _LENGTHS))), rng)
        ink = self.dataset.ink(self.order[self.bounds[classes] + rng.integers(self.counts[classes])], epoch)
        text = "".join(self.labels[index] for index in classes)
        return write_line(text, ink, self.sources.layout, rng, vertical=rng.random() < self.sources.vertical_share)

    def classes(self, length: int, rng: np.random.Generator) -> np.ndarray:
        if len(self.symbols) < 10 * length or rng.random() < self.sources.random_share:
            return rng.choice(self.writable, length)
        start = rng.integers(len(self.symbols) - length)
        return self.symbols[start : start + length]


def composed_lines(data: InkData, sources: LineSources, symbols: np.ndarray) -> list[ComposedLine]:
    """`sources.composed_lines` of them, by the synthetic writers of four epochs."""
    composer, count = LineComposer(data.train, data.labels, data.seed, sources, symbols), sources.composed_lines
    return [composer.line(number, epoch=number * 4 // count) for number in range(count)]


def own_lines(data: InkData, sources: LineSources) -> list[Sample]:
    """Those of `model.lines`, read with the data's options. Its `label_key` may be meant for the characters alone."""
    shared = {key: getattr(data.settings, key, None) for key in ("encoding", "y_axis")}
    options = shared | {"level": "line", "skip_bad": getattr(data.settings, "skip_bad", False)}
    key = getattr(data.settings, "label_key", None)
    if key and not all(line.label for line in read_samples(sources.lines or [], ReadOptions(**options), ReadLog())):
        options["label_key"] = key
    return transcribed(read_ink(sources.lines or [], **options))
