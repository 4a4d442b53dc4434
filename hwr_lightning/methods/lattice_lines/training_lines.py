"""The trigram and the lines that a line model is trained on."""

import logging

import numpy as np
from pydantic import Field, PositiveInt

from hwr_lightning.data.module import InkData
from hwr_lightning.errors import ConfigError, InkError
from hwr_lightning.formats.reading import read_ink
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language import ngram
from hwr_lightning.language.frequencies import WORDFREQ_CREDIT, words_at_random
from hwr_lightning.language.text_files import text_lines
from hwr_lightning.settings import Fraction, Settings
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.lines import Layout, Place, compose, place_in_square

logger = logging.getLogger(__name__)
_LENGTHS = (4, 16)
_TEXT_HELD_OUT = 0.03


class LineSources(Settings):
    """See conf/model/text_lines.yaml for each key."""

    text: str | None = None
    arpa: str | None = None
    encoding: str | None = None
    lines: str | list[str] | None = None
    composed_lines: int = Field(600, ge=4)
    random_share: Fraction = 0.1
    layout: Layout = Layout()
    tuning_lines: PositiveInt = 200


def language(sources: LineSources, labels: list[str], seed: int) -> tuple[ngram.Trigram, np.ndarray, list[str]]:
    """(trigram, symbols of text that it has not seen, credits). Weights fitted on its own text would overrate it."""
    if sources.text is None:
        text, credits = words_at_random(seed), [WORDFREQ_CREDIT]
    else:
        files = text_lines(sources.text, sources.encoding, "model.text")
        text, credits = "\n".join(line for _, lines in files for _, line in lines), []
    symbols = ngram.encode(text, labels)
    if sources.text is not None and not (symbols < len(labels)).any():
        raise ConfigError(f"model.text: {sources.text} has none of the classes in it")
    if sources.arpa is None:
        split = len(symbols) - int(_TEXT_HELD_OUT * len(symbols))
        return ngram.estimate(symbols[:split], len(labels)), symbols[split:], credits
    (name, lines), *others = text_lines(sources.arpa, sources.encoding, "model.arpa") or [(sources.arpa, [])]
    try:
        if others:
            raise InkError("it must be one file")
        trigram, unused = ngram.read_arpa(lines, labels)
    except InkError as error:
        raise ConfigError(f"model.arpa: {name}: {error}") from None
    if unused:
        logger.warning(f"{name}: {unused:,} n-gram(s) are longer than three or have other words, and are left out")
    return trigram, symbols, credits


def places(data: InkData) -> list[Place]:
    """How each class sits in a line. KanjiVG draws its characters in their type squares; others fill the line."""
    known = set(kanjivg.characters())
    return [
        place_in_square(kanjivg.load(label, False)[0].strokes) if label in known else Place() for label in data.labels
    ]


def composed_lines(data: InkData, sources: LineSources, symbols: np.ndarray) -> list[Sample]:
    """Lines of the training ink, following the text. Some are of random classes, so that those stay readable."""
    rng, dataset, where = np.random.default_rng(data.seed), data.train, places(data)
    order, bounds = dataset.by_class(len(data.labels) + 1)  # the last is the edge of the text
    counts = np.diff(bounds) * [*(len(label) == 1 for label in data.labels), False]
    if not counts.any():
        raise ConfigError("data.train must hold single characters; give whole lines as model.lines")
    symbols, lines = symbols[counts[symbols] > 0], []
    for number in range(sources.composed_lines):
        length = int(rng.integers(*_LENGTHS))
        if len(symbols) < 10 * length or rng.random() < sources.random_share:
            classes = rng.choice(np.flatnonzero(counts), length)
        else:
            classes = symbols[(start := rng.integers(len(symbols) - length)) : start + length]
        ink = dataset.ink(
            order[bounds[classes] + rng.integers(counts[classes])], epoch=number * 4 // sources.composed_lines
        )
        text = "".join(data.labels[index] for index in classes)
        lines.append(
            compose(text, list(map(ink.sample, range(length))), [where[c] for c in classes], sources.layout, rng)
        )
    return lines


def own_lines(data: InkData, sources: LineSources) -> list[Sample]:
    """The user's lines, read with the data's options."""
    options = {key: getattr(data.settings, key, None) for key in ("encoding", "y_axis")}
    lines = read_ink(sources.lines or [], **options, level="line", skip_bad=getattr(data.settings, "skip_bad", False))
    for line in lines:
        if line.label is None:
            raise InkError(f"{line.origin}: the line has no transcript")
        line.label = "".join(line.label.split())
    return lines
