"""Pages of the kinds that notes hold, composed from single characters, so that every stroke's line is known."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from hwr_lightning.ink.batch import pack
from hwr_lightning.synthesis.line_writers import LineStyle, write_line

Ink = list[np.ndarray]
ASIDE = -1

_SHORT_GOODS = list("米油魚卵肉茶塩水")
_LONG_GOODS = ["人参", "牛乳", "大根", "豆腐", "白菜", "パン", "みそ", "トマト", "バナナ", "りんご"]
_GLOSSED = {
    "明日": "あした", "山": "やま", "田中": "たなか", "本": "ほん", "海": "うみ", "木": "き", "学校": "がっこう",
    "先生": "せんせい", "花": "はな", "東京": "とうきょう", "駅": "えき", "手紙": "てがみ",
}  # fmt: skip
_JOINERS = ["の", "は", "から", "と", "にも", "へ"]
_DATED = [
    "会議は{}日から",
    "今年は{}人も来る",
    "午前{}時に出る",
    "あと{}分で着く",
    "{}年前のこと",
    "川に{}本の橋がかかり",
]


class ComposedPage(NamedTuple):
    """owners: for each stroke, its line in reading order, or `ASIDE`. texts: of those lines."""

    strokes: Ink
    owners: list[int]
    texts: list[str]
    vertical: bool = False

    @property
    def lines(self) -> list[list[int]]:
        return [[n for n, owner in enumerate(self.owners) if owner == line] for line in range(len(self.texts))]


def _box(ink: Ink) -> tuple[float, float, float, float]:
    points = np.concatenate(ink)
    return (*points.min(0).tolist(), *points.max(0).tolist())


def _moved(ink: Ink, x: float, y: float, size: float = 1.0) -> Ink:
    return [size * stroke + np.array([x, y]) for stroke in ink]


def _ring(x: float, y: float, radii: np.ndarray, turns: float = 1.0) -> np.ndarray:
    angles = np.linspace(0, 2 * np.pi * turns, len(radii))
    return np.column_stack([x + radii * np.cos(angles), y + radii * np.sin(angles)])


def _page(parts: Sequence[tuple[Ink, int]], texts: list[str], vertical: bool = False) -> ComposedPage:
    """parts: in writing order, each with its line."""
    strokes = [stroke for ink, _ in parts for stroke in ink]
    return ComposedPage(strokes, [line for ink, line in parts for _ in ink], texts, vertical)


class PageWriter:
    """One hand, in units of a kanji's height. Each public method gives a page of one kind."""

    def __init__(self, ink_of: Callable[[str], Ink], sentences: Iterator[str], rng: np.random.Generator) -> None:
        self._ink_of, self._sentences, self._rng = ink_of, sentences, rng
        aspect, gap, kana_size = rng.uniform((0.75, 0.08, 0.7), (1.1, 0.3, 0.95))
        ranges = {"aspect": (aspect, aspect), "gap": (gap, gap), "kana_size": (kana_size, kana_size)}
        self._style = LineStyle.of(**ranges, slope=0.006, drift=0.012, late=0, run_on=0)
        self._pitch = rng.uniform(1.4, 2.0)

    def _characters(self, text: str, vertical: bool = False) -> list[Ink]:
        inks = [self._ink_of(label) for label in text]
        strokes = write_line(text, pack(inks), self._style, self._rng, vertical).sample.strokes
        return [strokes[first:stop] for first, stop in pairwise(accumulate(map(len, inks), initial=0))]

    def _line(self, text: str, x: float = 0.0, y: float = 0.0, size: float = 1.0, vertical: bool = False) -> Ink:
        return _moved([stroke for ink in self._characters(text, vertical) for stroke in ink], x, y, size)

    def _texts(self, count: int, longest: int = 12) -> list[str]:
        return [next(self._sentences)[:longest] for _ in range(count)]

    def _rows(self, texts: list[str], x: float = 0.0, y: float = 0.0, size: float = 1.0) -> list[Ink]:
        return [self._line(text, x, y + row * size * self._pitch, size) for row, text in enumerate(texts)]

    def short_list(self) -> ComposedPage:
        texts = [
            *self._rng.choice(_SHORT_GOODS, 2, False),
            *self._rng.choice(_LONG_GOODS, self._rng.integers(1, 5), False),
        ]
        texts = self._rng.permutation(texts).tolist()
        return _page([(ink, row) for row, ink in enumerate(self._rows(texts))], texts)

    def short_columns(self) -> ComposedPage:
        texts = [text[: self._rng.integers(2, 5)] for text in self._texts(int(self._rng.integers(1, 4)))]
        columns = [self._line(text, -column * self._pitch, vertical=True) for column, text in enumerate(texts)]
        return _page([(ink, column) for column, ink in enumerate(columns)], texts, True)

    def heading(self) -> ComposedPage:
        size, texts = self._rng.uniform(1.5, 4), [str(self._rng.choice([*_GLOSSED])) + "の記録", *self._texts(3)]
        texts[0] = texts[0][: self._rng.integers(2, 6)]
        lines = [self._line(texts[0], 0, -0.55 * size - self._rng.uniform(0.8, 1.5), size), *self._rows(texts[1:])]
        return _page([(ink, row) for row, ink in enumerate(lines)], texts)

    def blocks(self) -> ComposedPage:
        """The second may be a note in smaller writing, and may be written first."""
        texts = self._texts(6, 7)
        left = self._rows(texts[:3])
        x = max(_box(ink)[2] for ink in left) + self._rng.uniform(1.8, 7)
        right = self._rows(texts[3:], x, self._rng.choice([0, 0.7]), self._rng.choice([1, 1, 0.55]))
        parts = [(ink, row) for row, ink in enumerate(left + right)]
        return _page(parts if self._rng.random() < 0.7 else parts[3:] + parts[:3], texts)

    def table(self) -> ComposedPage:
        """It is written row by row."""
        goods = self._rng.choice(_SHORT_GOODS + _LONG_GOODS, 4, False).tolist()
        prices = [f"{price}円" for price in self._rng.integers(20, 999, 4)]
        rows = zip(self._rows(goods), self._rows(prices, self._rng.uniform(5, 9)), strict=True)
        return _page([(a + b, row) for row, (a, b) in enumerate(rows)], list(map(str.__add__, goods, prices)))

    def furigana(self) -> ComposedPage:
        """A row or a column, with the readings written at once or afterwards."""
        vertical, is_late = self._rng.random(2) < (0.3, 0.5)
        words, joiners = self._rng.choice([*_GLOSSED], 3, False).tolist(), self._rng.choice(_JOINERS, 3).tolist()
        text, size = "".join(map(str.__add__, words, joiners)), self._rng.uniform(0.35, 0.5)
        characters = iter(self._characters(text, vertical))
        parts = []
        for line, (word, joiner) in enumerate(zip(words, joiners, strict=True), 1):
            base = [stroke for _ in word for stroke in next(characters)]
            reading = self._line(_GLOSSED[word], size=size, vertical=vertical)
            (left, top, right, bottom), own, gap = _box(base), _box(reading), self._rng.uniform(0.05, 0.2)
            middle = (left + right - own[0] - own[2]) / 2, (top + bottom - own[1] - own[3]) / 2
            place = (right + gap - own[0], middle[1]) if vertical else (middle[0], top - gap - own[3])
            parts += [(base, 0), (_moved(reading, *place), line), *((next(characters), 0) for _ in joiner)]
        if is_late:
            parts.sort(key=lambda part: part[1])
        return _page(parts, [text, *map(_GLOSSED.__getitem__, words)], bool(vertical))

    def digits_across(self) -> ComposedPage:
        number, sentence = str(self._rng.integers(10, 32)), str(self._rng.choice(_DATED))
        characters, cell = self._characters(sentence.format("田"), vertical=True), sentence.index("{")
        left, top, right, bottom = _box(characters[cell])
        characters[cell] = []
        for place, digit in enumerate(map(self._ink_of, number)):
            corner, extent = np.concatenate(digit).min(0), np.ptp(np.concatenate(digit), axis=0)
            width = min(0.45 * (right - left), extent[0] * (bottom - top) / extent[1])
            scale = np.array([width, bottom - top]) / np.maximum(extent, 1e-9)
            x = left + (0.22 + 0.56 * place) * (right - left) - width / 2
            characters[cell] += _moved([(stroke - corner) * scale for stroke in digit], x, top)
        return _page([(ink, 0) for ink in characters], [sentence.format(number)], True)

    def list_marks(self) -> ComposedPage:
        """Dots, filled bullets, dashes or circled numbers, written with their rows or all first."""
        texts, kind, x = self._texts(3, 7), self._rng.integers(4), -self._rng.uniform(0.8, 2)
        marks, labels = [], ["・・・", "・・・", "---", "①②③"][kind]
        for row in range(3):
            y, digit = row * self._pitch, self._line(str(row + 1), size=0.7)
            left, top, right, bottom = _box(digit)
            circled = [_ring(x, y, np.full(30, 0.65)), *_moved(digit, x - (left + right) / 2, y - (top + bottom) / 2)]
            dot, dash = np.array([[x, y], [x + 0.05, y + 0.05]]), np.array([[x - 0.25, y], [x + 0.25, y]])
            marks.append([[dot], [_ring(x, y, np.linspace(0.17, 0, 60), 5)], [dash], circled][kind])
        parts = [(ink, row) for inks in (marks, self._rows(texts)) for row, ink in enumerate(inks)]
        if self._rng.random() < 0.6:
            parts.sort(key=lambda part: part[1])
        return _page(parts, list(map(str.__add__, labels, texts)))

    def scratched_out(self) -> ComposedPage:
        """A word in the middle row is cancelled, at once or when the page is finished."""
        texts, word = self._texts(3), str(self._rng.choice([*_GLOSSED]))
        characters = self._characters(texts[1][:3] + word + texts[1][3:])
        before, wrong, after = (
            [stroke for ink in part for stroke in ink]
            for part in (characters[:3], characters[3 : 3 + len(word)], characters[3 + len(word) :])
        )
        above, below = self._line(texts[0], 0, -self._pitch), self._line(texts[2], 0, self._pitch)
        parts = [(above, 0), (before, 1), (wrong, ASIDE), (after, 1), (below, 2)]
        parts.insert(self._rng.choice([3, 5]), (self._cancelling(*_box(wrong)), ASIDE))
        return _page(parts, texts)

    def _cancelling(self, left: float, top: float, right: float, bottom: float) -> Ink:
        passes = int(self._rng.integers(8, 16))
        steps, sides = np.linspace(0, 1, passes), np.arange(passes) % 2
        angles = np.linspace(0, passes * np.pi, 12 * passes)
        marks = [
            [np.column_stack([sides, steps])],
            [np.column_stack([steps, sides])],
            [np.column_stack([np.linspace(0.2, 0.8, len(angles)) + 0.25 * np.cos(angles), (1 + np.sin(angles)) / 2])],
            [np.array([[-0.08, level], [1.08, level]]) for level in (0.42, 0.58)],
            [np.array([[-0.05, -0.05], [1.05, 1.05]]), np.array([[1.05, -0.05], [-0.05, 1.05]])],
        ]
        scale = np.array([right - left, bottom - top])
        chosen = marks[self._rng.integers(len(marks))]
        return _moved([stroke * scale + self._rng.normal(0, 0.015, stroke.shape) for stroke in chosen], left, top)

    def stray_taps(self) -> ComposedPage:
        texts = self._texts(2)
        parts = [(ink, row) for row, ink in enumerate(self._rows(texts))]
        for x, y in self._rng.uniform((-3, 4), (12, 12), (3, 2)):
            parts.insert(self._rng.integers(len(parts) + 1), ([np.array([[x, y]])], ASIDE))
        return _page(parts, texts)


KINDS: dict[str, Callable[[PageWriter], ComposedPage]] = {
    "a list of short rows": PageWriter.short_list,
    "a few short columns": PageWriter.short_columns,
    "a heading 1.5 to 4 times as large": PageWriter.heading,
    "two blocks side by side": PageWriter.blocks,
    "a table": PageWriter.table,
    "furigana": PageWriter.furigana,
    "digits across a column": PageWriter.digits_across,
    "list marks": PageWriter.list_marks,
    "a cancelled word": PageWriter.scratched_out,
    "stray taps": PageWriter.stray_taps,
}
