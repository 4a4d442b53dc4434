"""Lines as people write them: each line's writer has their own proportions, spacing, slant and untidiness."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language.sizes import LOW_MARKS, SMALL_KANA, TURNED_IN_COLUMNS
from hwr_lightning.settings import Fraction
from hwr_lightning.synthesis.drawings import with_signs
from hwr_lightning.synthesis.lines import Layout, Place, place_in_square
from hwr_lightning.synthesis.template_source import TemplateSource, open_templates

Range = tuple[PositiveFloat, PositiveFloat]
_VOICED = frozenset("がぎぐげござじずぜぞだぢづでどばびぶべぼガギグゲゴザジズゼゾダヂヅデドバビブベボ")


class LineStyle(Layout):
    """A writer draws one value from each range. Lengths are in the heights of a kanji, before `aspect` is applied."""

    aspect: Range  # of the whole line: width over height
    kana_size: Range  # over that of the templates, whose kana are 0.85 of a kanji; Latin letters too
    aspect_noise: NonNegativeFloat  # from character to character, as a logarithm
    slant: NonNegativeFloat
    spread: NonNegativeFloat  # the most by which a character's components are pulled apart
    run_on: Fraction  # of the characters, whose last stroke runs on into the next
    late: Fraction  # of the characters, whose last stroke or voicing mark is added after later characters


class ComposedLine(NamedTuple):
    """owners: (points,), the place in the text of the character that each point of the ink belongs to.

    aspect: the writer's. `sample.lengths` is set only if every character's strokes are its own and consecutive.
    """

    sample: Sample
    owners: np.ndarray
    vertical: bool
    aspect: float


class _Hand(NamedTuple):
    aspect: float
    kana_size: float
    kana_aspect: float  # those who write narrow kanji write their kana less so
    mark_size: float
    gap: float
    untidiness: float
    slant: float
    slope: float
    spread: float
    gravity: float  # 1 stands small characters on the baseline, 0 centres them, and -1 hangs them from the top
    run_on: float

    @classmethod
    def draw(cls, style: LineStyle, rng: np.random.Generator) -> "_Hand":
        aspect = float(np.exp(rng.uniform(*np.log(style.aspect))))
        return cls(
            aspect=aspect,
            kana_size=rng.uniform(*style.kana_size),
            kana_aspect=aspect ** -rng.uniform(0, 0.4),
            mark_size=rng.uniform(0.6, 1.5),
            gap=style.gap[0] + (style.gap[1] - style.gap[0]) * rng.random() ** 1.5,
            untidiness=rng.uniform(0.5, 1.5),
            slant=rng.normal(0, style.slant),
            slope=rng.normal(0, style.slope),
            spread=style.spread * rng.random() ** 2,
            gravity=float(np.clip(rng.normal(0.35, 0.5), -0.7, 1)),
            run_on=style.run_on * 5 * (rng.random() < 0.2),
        )


@cache
def _type_squares() -> TemplateSource:
    return with_signs(open_templates("kanjivg"))


@cache
def type_place(label: str) -> Place:
    """How a character sits in a row. One that KanjiVG lacks fills it."""
    source = _type_squares()
    return place_in_square(source.forms(label, False)[0].strokes) if label in source.characters else Place()


def column_place(label: str) -> Place:
    """In a column, with its middle to the left of the column's: marks and small kana move to the right."""
    size, middle = type_place(label)
    if label in TURNED_IN_COLUMNS:
        return Place(size, middle)
    return Place(size, -abs(middle) if label in SMALL_KANA or label in set(LOW_MARKS) else 0.0)


def write_line(
    text: str, inks: InkBatch, style: LineStyle, rng: np.random.Generator, vertical: bool = False
) -> ComposedLine:
    """One row, or one column, from a sample of ink for each character of the text.

    It is laid out along x. A column is laid out with its characters lying on their left sides, and then turned.
    """
    hand = _Hand.draw(style, rng)
    characters, x, baseline = [], 0.0, 0.0
    for index, label in enumerate(text):
        strokes, middle = _shaped(label, inks.sample(index), hand, style, rng, vertical)
        width = max(stroke[:, 0].max() for stroke in strokes)
        margin = 0.15 * max(0.6 - width, 0) * rng.uniform(0, 2)  # narrow characters keep some room
        baseline += rng.normal(0, hand.untidiness * style.drift)
        middle += baseline + hand.slope * x + rng.normal(0, hand.untidiness * style.lift_noise)
        characters.append([stroke + np.array([x + margin, middle]) for stroke in strokes])
        gap = rng.normal(hand.gap, hand.untidiness * style.gap_noise)
        if _is_latin(text[index : index + 2]):  # the letters of a word stand closer than kanji do
            gap, margin = gap / 2, 0.0
        x += width + 2 * margin + max(gap, -0.2 * min(width, 1))
    written = _in_writing_order(text, characters, hand, style, rng)
    upright = np.array([[0, 1], [-1, 0]]) if vertical else np.eye(2)
    stretch = np.diag([hand.aspect**0.5 if vertical else hand.aspect, 1])  # columns vary less
    strokes = [points @ upright @ stretch for points, _ in written]
    owners = np.concatenate([owners for _, owners in written])
    is_plain = len(written) == len(inks.strokes) - 1 and bool((np.diff(owners) >= 0).all())
    sample = Sample(strokes, text, lengths=np.diff(inks.samples).tolist() if is_plain else None)
    return ComposedLine(sample, owners, vertical, float(stretch[0, 0]))


def _is_latin(pair: str) -> bool:
    return pair.isascii() and pair.isalnum()


def _shaped(
    label: str, ink: Sequence[np.ndarray], hand: _Hand, style: LineStyle, rng: np.random.Generator, vertical: bool
) -> tuple[list[np.ndarray], float]:
    """A character's strokes, starting at x = 0 and centred on y = 0, and its middle below the line's."""
    place, is_kanji = column_place(label) if vertical else type_place(label), label >= "\u3400"
    shrink = 1.0 if is_kanji else hand.kana_size
    size = place.size * shrink * np.exp(rng.normal(0, hand.untidiness * style.size_noise))
    size *= hand.mark_size if label in set(LOW_MARKS) else rng.uniform(0.7, 1) if label in SMALL_KANA else 1
    aspect = np.exp(rng.normal(0, hand.untidiness * style.aspect_noise)) * (1 if is_kanji else hand.kana_aspect)
    points = np.concatenate(ink)
    points = points * size / max(np.ptp(points, axis=0).max(), 1e-9) @ np.array([[aspect, 0], [-hand.slant, 1]])
    if vertical and label not in TURNED_IN_COLUMNS:
        points = points @ np.array([[0, -1], [1, 0]])
    low, high = points.min(0), points.max(0)
    points -= (low[0], (low[1] + high[1]) / 2)
    strokes = np.split(points, np.cumsum([len(stroke) for stroke in ink])[:-1])
    sinks = 0 if vertical else hand.gravity * (1 - min(shrink, 1)) / 2
    return _pulled_apart(strokes, hand.spread * size * rng.random()), place.middle * shrink + sinks


def _pulled_apart(strokes: list[np.ndarray], distance: float) -> list[np.ndarray]:
    """Widen the gap between a character's components along the line, if it has any that barely overlap."""
    if len(strokes) < 2 or distance < 0.02:
        return strokes
    lefts, rights = np.array([(stroke[:, 0].min(), stroke[:, 0].max()) for stroke in strokes]).T
    order = lefts.argsort()
    gaps = lefts[order][1:] - np.maximum.accumulate(rights[order])[:-1]
    if gaps.max() < -0.08:
        return strokes
    moved = set(order[gaps.argmax() + 1 :].tolist())
    return [stroke + np.array([distance * (number in moved), 0]) for number, stroke in enumerate(strokes)]


def _in_writing_order(
    text: str, characters: list[list[np.ndarray]], hand: _Hand, style: LineStyle, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """(points, their owners) of each stroke, with some strokes run on into the next character and some added late."""
    written: list[tuple[np.ndarray, np.ndarray]] = []
    late: list[tuple[np.ndarray, np.ndarray]] = []
    for index, strokes in enumerate(characters):
        own = [(stroke, np.full(len(stroke), index)) for stroke in strokes]
        delayed = 2 if text[index] in _VOICED else 1
        if len(own) > delayed + 1 and rng.random() < style.late * delayed**2:
            own, late = own[:-delayed], late + own[-delayed:]
        if written and written[-1][1][-1] == index - 1 and rng.random() < hand.run_on:
            own[0] = tuple(map(np.concatenate, zip(written.pop(), own[0], strict=True)))  # type: ignore[assignment]
        written += own
        if late and late[-1][1][0] < index and rng.random() < 0.3:
            written, late = written + late, []
    return written + late


def write_overlaid(text: str, inks: InkBatch, rng: np.random.Generator) -> ComposedLine:
    """The characters on top of each other, as in the one box of a phone's keyboard.

    Some writers keep the sizes of type, and others fill the box with every character.
    """
    like_type, untidiness, strokes = rng.random(), rng.uniform(0.2, 1.6), []
    for index, label in enumerate(text):
        ink, place = inks.sample(index), type_place(label)
        points = np.concatenate(ink)
        low, high = points.min(0), points.max(0)
        size = place.size**like_type * np.exp(rng.normal(0, 0.1 * untidiness))
        middle = rng.normal((0, like_type * place.middle), 0.06 * untidiness)
        strokes += [middle + (stroke - (low + high) / 2) * size / max((high - low).max(), 1e-9) for stroke in ink]
    owners = np.arange(len(text)).repeat(np.diff(inks.strokes[inks.samples]))
    return ComposedLine(Sample(strokes, text, lengths=np.diff(inks.samples).tolist()), owners, False, 1.0)
