"""Composed pages, against their lines read alone or their known layout, and pages stacked from real notes."""

import re
import time
from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from benchmarks.accuracy.lines import LINE_EXPERIMENTS, text_rates
from benchmarks.harness import scribbles
from benchmarks.harness.bench import Bench, one_thread, percent, table
from benchmarks.harness.page_kinds import KINDS, ComposedPage, PageWriter
from benchmarks.harness.real_ink import UNTIDY_SETS, RealInk
from benchmarks.harness.real_lines import rates, real_lines
from hwr_lightning import Page, Recognizer, Sample, read_ink

_LINES_ON_A_PAGE = 6
_MOST_LINES = 90
_SPACING = (0.1, 0.7)  # between the boxes of two lines, in the heights of a kanji
_PAGES_OF_A_KIND = 30
_OVERLAP = 0.05  # of the boxes of real lines, in their heights
_PAGE_LENGTHS = (1_000, 10_000)

Ink = list[np.ndarray]


def stack(lines: Sequence[Sample], vertical: bool, rng: np.random.Generator) -> list[Ink]:
    """Each line's strokes on a page: rows from the top down, or columns from the right, with uneven indents."""
    placed, edge = [], 0.0
    for line in lines:
        points = np.concatenate(line.strokes)
        (width, height), indent = np.ptp(points, axis=0), rng.uniform(0, 1)
        corner = (-edge - width, indent) if vertical else (indent, edge)
        placed.append([stroke - points.min(0) + corner for stroke in line.strokes])
        edge += (width if vertical else height) + rng.uniform(*_SPACING)
    return placed


def decorations(placed: Sequence[Ink], vertical: bool, rng: np.random.Generator) -> list[Ink]:
    """A wavering line under one row or to the right of one column, and a drawing just after the last line."""
    points = np.concatenate(placed[int(rng.integers(len(placed)))])
    (left, top), (right, bottom) = points.min(0), points.max(0)
    ends = (
        ((right + 0.05, top), (right + 0.05, bottom)) if vertical else ((left, bottom + 0.05), (right, bottom + 0.05))
    )
    underline = np.linspace(*ends, num=30) + rng.normal(0, 0.01, (30, 2))
    drawing = [4 * stroke for stroke in scribbles.curves(rng)]
    drawn, last = np.concatenate(drawing), np.concatenate(placed[-1])
    if vertical:
        shift = (last[:, 0].min() - 0.5 - drawn[:, 0].max(), 1 - drawn[:, 1].min())
    else:
        shift = (1 - drawn[:, 0].min(), last[:, 1].max() + 0.5 - drawn[:, 1].min())
    return [[underline], [stroke + shift for stroke in drawing]]


def compose_page(lines: Sequence[Sample], vertical: bool, decorated: bool, seed: int) -> Sample:
    """Its lines, and any decorations, are written in random order. The label has no newlines."""
    rng = np.random.default_rng(seed)
    parts = stack(lines, vertical, rng)
    if decorated:
        parts += decorations(parts, vertical, rng)
    strokes = [stroke for index in rng.permutation(len(parts)) for stroke in parts[index]]
    return Sample(strokes, "".join(str(line.label) for line in lines))


def _page_rate(recognizer: Recognizer, pages: Sequence[Sample]) -> float:
    texts = [recognizer.recognize_page(page.strokes).text for page in pages]
    return text_rates([str(page.label) for page in pages], texts)["accurate_rate"]


def pages(bench: Bench) -> None:
    """Pages of rows and of columns, plain and with an underline and a drawing, against their lines read alone."""
    half, count = bench.half or "held-out", min(bench.lines, _MOST_LINES)
    models = bench.line_models(LINE_EXPERIMENTS)

    def rows() -> Iterator[list[str]]:
        for vertical in (False, True):
            lines = real_lines(bench.data, half, count, vertical)
            groups = [lines[start : start + _LINES_ON_A_PAGE] for start in range(0, count, _LINES_ON_A_PAGE)]
            kinds = [
                [compose_page(group, vertical, decorated, seed) for seed, group in enumerate(groups)]
                for decorated in (False, True)
            ]
            for name, recognizer in models.items():
                alone = rates(recognizer, lines, vertical)["accurate_rate"]
                on_pages = [_page_rate(recognizer, kind) for kind in kinds]
                yield [name, "columns" if vertical else "rows", *map(percent, [alone, *on_pages])]

    table(
        f"Accurate rate in % on {count} hard composed lines, {_LINES_ON_A_PAGE} to a page; samples: {half}",
        ["", "", "lines alone", "pages", "pages with an underline and a drawing"],
        rows(),
    )


def _strokes_by_line(page: Page) -> list[list[int]]:
    return [sorted({stroke for character in line.characters for stroke in character.strokes}) for line in page.lines]


def _is_laid_out(recognizer: Recognizer, truth: ComposedPage) -> bool:
    """Whether each line has just its own strokes, in order. In a column, the digits must be read rightly too."""
    page = recognizer.recognize_page(truth.strokes, 1)
    numbers = re.findall(r"\d\d", truth.texts[0]) if truth.vertical else []
    return _strokes_by_line(page) == truth.lines and all(number in page.text for number in numbers)


def _whole_lines(recognizer: Recognizer, lines: Sequence[Sample]) -> int:
    """How many of the lines come out with just their own strokes, when they are stacked so that they overlap."""
    strokes: Ink = []
    numbers, top = [], 0.0
    for line in lines:
        points = np.concatenate(line.strokes)
        numbers.append(list(range(len(strokes), len(strokes) + len(line.strokes))))
        strokes += [stroke - points.min(0) + (0, top) for stroke in line.strokes]
        top += (1 - _OVERLAP) * np.ptp(points[:, 1])
    found = _strokes_by_line(recognizer.recognize_page(strokes, 1))
    return sum(own in found for own in numbers)


def page_layouts(bench: Bench) -> None:
    """Composed pages with lists, headings, blocks, furigana and corrections, and tight pages of real lines."""
    half, models = bench.half or "held-out", bench.line_models(LINE_EXPERIMENTS)
    ink = RealInk(bench.data, UNTIDY_SETS, half)
    sentences = cycle([str(line.label) for line in real_lines(bench.data, half, _MOST_LINES)])

    def writer(seed: list[int]) -> PageWriter:
        rng = np.random.default_rng(seed)
        return PageWriter(lambda label: ink.draw(label, rng).strokes, sentences, rng)

    def rows() -> Iterator[list[str]]:
        for number, (kind, compose) in enumerate(KINDS.items()):
            composed = [compose(writer([half == "tuning", number, seed])) for seed in range(_PAGES_OF_A_KIND)]
            right = (sum(_is_laid_out(recognizer, page) for page in composed) for recognizer in models.values())
            yield [kind, *(f"{count} of {len(composed)} pages" for count in right)]
        for language in ("ja", "zh"):
            lines = read_ink(bench.data / "notes" / f"{language}.jsonl")
            groups = [lines[start : start + _LINES_ON_A_PAGE] for start in range(0, len(lines), _LINES_ON_A_PAGE)]
            whole = (sum(_whole_lines(recognizer, group) for group in groups) for recognizer in models.values())
            yield [f"real `{language}` lines that overlap", *(f"{count} of {len(lines)} lines" for count in whole)]

    table(f"Layouts without a misplaced stroke; samples: {half}", ["", *models], rows())


def _long_page(lines: Sequence[Sample], length: int) -> Sample:
    """The lines, over and over, until there are that many characters."""
    chosen, supply = [], cycle(lines)
    while length > 0:
        chosen.append(next(supply))
        length -= len(str(chosen[-1].label))
    return compose_page(chosen, vertical=False, decorated=False, seed=0)


def page_speed(bench: Bench) -> None:
    """Time for pages of 1,000 and 10,000 characters, on one thread. The longer repeats the lines of the shorter."""
    lines = real_lines(bench.data, "held-out", 80)
    long_pages = [_long_page(lines, length) for length in _PAGE_LENGTHS]

    def rows() -> Iterator[list[str]]:
        for name, recognizer in bench.line_models(LINE_EXPERIMENTS).items():
            recognizer.recognize_page(_long_page(lines, 50).strokes)  # compiles the kernels
            for page in long_pages:
                start = time.perf_counter()
                text = recognizer.recognize_page(page.strokes).text
                seconds, length = time.perf_counter() - start, len(str(page.label))
                accurate_rate = percent(text_rates([str(page.label)], [text])["accurate_rate"])
                yield [name, f"{length:,}", f"{seconds:.1f} s", f"{seconds / length * 1e3:.1f} ms", accurate_rate]

    with one_thread():
        table("One page of hard composed rows", ["", "characters", "time", "for each", "accurate rate, %"], rows())
