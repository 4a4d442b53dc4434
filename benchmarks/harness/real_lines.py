"""Lines composed from real characters."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness.check_sets import Half
from benchmarks.harness.real_ink import TIDY_SETS, UNTIDY_SETS, RealInk
from hwr_lightning import HwrError, Recognizer, Sample
from hwr_lightning.core.lines.errors import LineCounts, count_line
from hwr_lightning.ink.batch import pack
from hwr_lightning.language.widths import fold_width
from hwr_lightning.synthesis.line_writers import LineStyle, write_line
from hwr_runtime.answers import Line

GENRES = ("chat", "encyclopedia")
_SHORTEST, _LONGEST = 6, 20

# Every range and every noise is wider than in training.
HARD = LineStyle.of(
    gap=(-0.06, 0.6),
    gap_noise=0.12,
    size_noise=0.12,
    lift_noise=0.06,
    slope=0.04,
    drift=0.035,
    aspect=(0.38, 1.8),
    kana_size=(0.5, 1.15),
    aspect_noise=0.14,
    slant=0.11,
    spread=0.32,
    run_on=0.03,
    late=0.03,
)
# As people write in a browser: a pitch of 0.4 to 0.7 of the line's height, and kana 0.5 to 0.8 of the tall kanji.
TIDY = LineStyle.of(
    gap=(0.03, 0.3), gap_noise=0.08, aspect=(0.55, 0.9), kana_size=(0.59, 0.94), run_on=0.005, late=0.005
)


class LineSet(NamedTuple):
    """sources: how many characters came from each check set, or from templates."""

    lines: list[Sample]
    sources: Counter[str]

    def describe_sources(self) -> str:
        return ", ".join(f"{name} {count / self.sources.total():.1%}" for name, count in self.sources.most_common())


def real_lines(data: Path, half: Half, count: int, vertical: bool = False, tidy: bool = False) -> list[Sample]:
    """Modern sentences in untidy real characters or, with `tidy`, in legible ones as a browser sends them.

    A larger count only adds lines, and columns have the text and the ink of the rows.
    """
    return line_set(data, half, count, vertical, tidy).lines


def line_set(data: Path, half: Half, count: int, vertical: bool = False, tidy: bool = False) -> LineSet:
    ink = RealInk(data, TIDY_SETS if tidy else UNTIDY_SETS, half)
    genres = [_sentences(data, genre, half, ink.has) for genre in GENRES]
    texts = [next(genre) for genre in islice(cycle(genres), count)]
    lines, sources = write_lines(texts, ink, TIDY if tidy else HARD, vertical)
    return LineSet([with_doubled_starts(line) for line in lines] if tidy else lines, sources)


def write_lines(texts: Iterable[str], ink: RealInk, style: LineStyle, vertical: bool = False) -> LineSet:
    written = LineSet([], Counter())
    for number, text in enumerate(texts):
        rng = np.random.default_rng([1, number])
        inks = [ink.draw(label, rng) for label in text]
        written.sources.update(each.source for each in inks)
        written.lines.append(write_line(text, pack([each.strokes for each in inks]), style, rng, vertical).sample)
    return written


def modern_text(data: Path, genre: str, half: Half) -> str:
    """The train part goes with the tuning half, and the test part with the others."""
    path = data / "modern-text" / f"{genre}-{'train' if half == 'tuning' else 'test'}.txt"
    if not path.is_file():
        raise HwrError(f"{path}: no such file")
    return path.read_text(encoding="utf-8")


def _sentences(data: Path, genre: str, half: Half, is_writable: Callable[[str], bool]) -> Iterator[str]:
    """Distinct ones, in random order. An encyclopedia's sentences are too long, so its clauses serve."""
    ends = "。！？" if genre == "chat" else "。、"
    pieces = list(dict.fromkeys(re.findall(f"[^{ends}\n]+[{ends}]*", modern_text(data, genre, half))))
    for index in np.random.default_rng(0).permutation(len(pieces)):
        text = fold_width(pieces[index])
        if _SHORTEST <= len(text) <= _LONGEST and all(map(is_writable, text)):
            yield text
    raise HwrError(f"modern-text has too few sentences of the genre {genre}")


def with_doubled_starts(line: Sample) -> Sample:
    """A one-point stroke at each pen-down, as some browsers send."""
    strokes = [part for stroke in line.strokes for part in (stroke[:1], stroke)]
    return replace(line, strokes=strokes, lengths=None)


def stretched(line: Sample, factor: float) -> Sample:
    return replace(line, strokes=[stroke * (factor, 1) for stroke in line.strokes])


def read_lines(recognizer: Recognizer, lines: Sequence[Sample], vertical: bool = False) -> list[Line]:
    return [recognizer.recognize_line(line.strokes, 1, vertical=vertical) for line in lines]


def rates_of(lines: Sequence[Sample], answers: Sequence[Line]) -> dict[str, float]:
    """The correct and accurate rates with no look-alikes merged, and the fraction of lines without an error."""
    counts = [count_line(line, answer, {}) for line, answer in zip(lines, answers, strict=True)]
    exact = sum(count.errors == 0 for count in counts) / len(counts)
    return reduce(LineCounts.plus, counts).rates() | {"exact_lines": exact}


def rates(recognizer: Recognizer, lines: Sequence[Sample], vertical: bool = False) -> dict[str, float]:
    return rates_of(lines, read_lines(recognizer, lines, vertical))
