"""The ways in which a page's strokes may form lines. The line model is asked only about small, doubtful pieces."""

from collections.abc import Callable
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from hwr_lightning.errors import ConfigError
from hwr_lightning.inference.pages.direction import count_bulges, count_returns
from hwr_lightning.inference.pages.drawings import scattered_dots
from hwr_lightning.inference.pages.ink import (
    Frame,
    Neighbours,
    character_size,
    direction_votes,
    line_slope,
    ordinary_strokes,
)
from hwr_lightning.inference.pages.lines import reading_order
from hwr_lightning.inference.pages.runs import Piece, description_length
from hwr_lightning.inference.pages.sizes import body_size
from hwr_lightning.inference.pages.text import Text
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.line import drop_doubled_starts
from hwr_runtime.answers import Line

Direction = Literal["horizontal", "vertical"]
_TURNS: dict[Direction, np.ndarray] = {"horizontal": np.eye(2), "vertical": np.array([[0, -1], [1, 0]])}
_VOTE_DOUBT = 4  # votes' worth of belief that either direction is possible
_DECISIVE = 0.6  # lead in the votes
_MOST_STROKES = 30  # of a character
_ONE_CHARACTER = 1.6  # longest strokes; ink within this each way has no direction
_LARGEST_CHARACTER = 2.6  # longest strokes; ink within this may be one line, however it was grouped
_LEAST_TILT = 0.08  # line models read gentler slopes as they are
_SLOPE_COST = 2.0  # beside the costs of runs

ReadStrokes = Callable[[list[int], Direction], Line]


class TextLine(NamedTuple):
    """strokes: in reading order. tilt: its clockwise angle in radians, or 0 if that is slight.

    cancelled: the strokes that were scratched out of it.
    """

    strokes: list[int]
    tilt: float = 0.0
    is_furigana: bool = False
    cancelled: tuple[int, ...] = ()


class PageLayout(NamedTuple):
    """lines: in reading order. Each other stroke is among `drawings`, `formulas` or `scratched_out`.

    support: from -1 to 1, how far the pen's path speaks for this direction.
    oddities: how often the pen would have gone back to an earlier line, or out of the side of one.
    """

    direction: Direction
    lines: list[TextLine]
    drawings: list[int]
    formulas: list[int]
    scratched_out: list[int]
    support: float = 0.0
    oddities: int = 0


def find_layouts(ink: InkBatch, read: ReadStrokes, direction: Direction | None = None) -> list[PageLayout]:
    """One layout or, where geometry cannot decide, a few, the likeliest first."""
    if direction not in (None, *_TURNS):
        raise ConfigError(f'direction must be "horizontal" or "vertical", not {direction!r:.40}')
    ink, sources = drop_doubled_starts(ink)
    frame = Frame(ink)
    is_scattered = scattered_dots(frame)  # these go first, or they would pass for the size of the writing
    if is_scattered.all():
        return [PageLayout(direction or "horizontal", [], list(chain.from_iterable(sources)), [], [])]
    page = _Page(frame.take(np.flatnonzero(~is_scattered)), sources, read)
    if direction is None and page.is_within(_ONE_CHARACTER):
        direction = "horizontal"
    if direction:
        return page.layouts(direction, 0.0)

    right, down = direction_votes(page.writing)
    lead = (right - down) / (right + down + _VOTE_DOUBT)
    if lead > _DECISIVE:
        return page.layouts("horizontal", lead)
    columns = page.layouts("vertical", -lead)
    if lead < -_DECISIVE and len(columns) == 1 and not columns[0].oddities:  # the pen goes down a list too
        return columns
    layouts = page.layouts("horizontal", lead) + columns
    return sorted(layouts, key=lambda layout: (layout.oddities, -layout.support))


def _shear(slope: float) -> np.ndarray:
    return np.array([[1, -slope], [0, 1]])


class _Page:
    """The ink in units of a character. sources: for each stroke's number, the captured strokes that it stands for."""

    def __init__(self, frame: Frame, sources: list[list[int]], read: ReadStrokes) -> None:
        self.sources, self.read = sources, read
        ordinary = ordinary_strokes(frame)
        self.size = character_size(frame.take(ordinary))
        self.frame = frame.mapped(np.diag(1 / self.size))
        self.writing = self.frame.take(ordinary)
        self.longest_stroke = frame.sizes[ordinary].max()

    def is_within(self, strokes: float) -> bool:
        """Whether the ink could be one character, by its longest stroke: a few strokes give no reliable `size`."""
        extent = (np.ptp(self.frame.ink.points, axis=0) * self.size).max()
        return len(self.frame) <= _MOST_STROKES and bool(extent <= strokes * self.longest_stroke)

    def captured(self, numbers: np.ndarray) -> list[int]:
        return [source for number in numbers.tolist() for source in self.sources[number]]

    def layouts(self, direction: Direction, support: float) -> list[PageLayout]:
        def read(numbers: np.ndarray) -> Line:
            return self.read(self.captured(numbers), direction)

        turn = _TURNS[direction]
        slope = self._slope(turn)
        frame = self.frame.mapped(turn @ _shear(slope))
        frame = frame.mapped(np.eye(2) / body_size(frame))
        text = Text(frame, read)
        scratched_out, formulas = self.captured(text.scratched_out), self.captured(text.formulas)
        cancelled = Neighbours(frame, np.isin(frame.numbers, text.scratched_out))

        def text_line(line: Piece, is_furigana: bool) -> TextLine:
            strokes = self.captured(text.frame.numbers[reading_order(text.frame, line)])
            band = (line.left, min(line.levels) - line.height / 2, line.right, max(line.levels) + line.height / 2)
            inside = self.captured(frame.numbers[cancelled.within(band)])
            return TextLine(strokes, self._tilt(slope + text.own_slope(line), turn), is_furigana, tuple(inside))

        lines = [text_line(*line) for line in text.lines]
        placed = {*scratched_out, *formulas, *(stroke for line in lines for stroke in line.strokes)}
        drawings = [stroke for stroke in chain.from_iterable(self.sources) if stroke not in placed]
        oddities = self._oddities(text, direction)
        layouts = [PageLayout(direction, lines, drawings, formulas, scratched_out, support, oddities)]
        if len(lines) > 1 and self.is_within(_LARGEST_CHARACTER):
            everything = self.captured(frame.numbers)
            dots = sorted(set(drawings) - set(everything))
            layouts.append(PageLayout(direction, [TextLine(everything)], dots, [], [], support))
        return layouts

    def _oddities(self, text: Text, direction: Direction) -> int:
        lines = [line for line, is_furigana in text.lines if not is_furigana]
        columns = lines if direction == "vertical" else []
        bulges = sum(count_bulges(text.frame, column, self.size[0] / self.size[1]) for column in columns)
        return count_returns(text.frame, lines) + bulges

    def _slope(self, turn: np.ndarray) -> float:
        """That of the page. Short lines and furigana can feign one, so it has to make the runs thinner."""
        slope = line_slope(self.writing.mapped(turn))
        plain, levelled = (description_length(self.writing.mapped(turn @ _shear(each))) for each in (0, slope))
        return slope if levelled < plain - _SLOPE_COST else 0.0

    def _tilt(self, slope: float, turn: np.ndarray) -> float:
        along, across = abs(self.size @ turn)
        return float(np.arctan(slope * across / along)) if abs(slope) > _LEAST_TILT else 0.0
