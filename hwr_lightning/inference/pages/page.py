"""Reading a page: choosing among its layouts, and reading each line without the formulas in it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from hwr_lightning.inference.pages.formulas import misread_formulas
from hwr_lightning.inference.pages.ink import Frame, pack_page
from hwr_lightning.inference.pages.layout import Direction, PageLayout, TextLine, find_layouts
from hwr_lightning.inference.pages.reader import PageReader, ReadLine
from hwr_lightning.inference.pages.readings import confidence
from hwr_lightning.ink.sample import Strokes
from hwr_runtime.answers import Line

_TRIAL_STROKES = 80  # read in each layout, to choose among them
_SUPPORT_WEIGHT = 0.3  # of the pen's path, beside the mean confidence
_LINE_COST = 0.1  # of having several lines: characters that are read alone look surer than they are
_COLUMN_COST = 0.05  # rows are the commoner
_ODDITY_COST = 0.5


class Page(NamedTuple):
    """text: with a newline between lines. lines: in reading order; their characters have the page's stroke numbers.

    drawings: the numbers of all the strokes that are in no line. formulas, scratched_out: some of those.
    furigana: the indices of the lines that are furigana. Each word is a line, after the one that it glosses.
    """

    text: str
    lines: list[Line]
    direction: Direction
    drawings: list[int]
    formulas: Sequence[int] = ()
    scratched_out: Sequence[int] = ()
    furigana: Sequence[int] = ()

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"lines": [line.as_json() for line in self.lines]}

    def as_line(self) -> Line:
        """All the characters in one, without furigana, for counting errors over the whole text."""
        furigana = set(self.furigana)
        lines = [line for index, line in enumerate(self.lines) if index not in furigana]
        characters = [character for line in lines for character in line.characters]
        return Line("\n".join(line.text for line in lines), characters, [])


def read_page(
    strokes: Strokes, read_line: ReadLine, direction: Direction | None = None, unrestricted: ReadLine | None = None
) -> Page:
    """Every stroke ends up in a character or among the drawings.

    unrestricted: chooses the layout, if `read_line` may answer only a few classes and so is sure of any ink.
    """
    ink = pack_page(strokes)
    frame, reader = Frame(ink), PageReader(ink, read_line)
    judge = PageReader(ink, unrestricted) if unrestricted else reader
    layouts = find_layouts(ink, lambda strokes, direction: judge.read(TextLine(strokes), direction), direction)
    layout = max(layouts, key=lambda layout: _merit(layout, judge)) if len(layouts) > 1 else layouts[0]

    lines: list[Line] = []
    formulas, furigana = list(layout.formulas), []
    for line in layout.lines:
        reading = reader.read(line, layout.direction, not lines)
        in_formulas = misread_formulas(reading, frame) if layout.direction == "horizontal" else set()
        formulas += in_formulas
        if rest := [stroke for stroke in line.strokes if stroke not in in_formulas]:
            furigana += [len(lines)] * line.is_furigana
            lines.append(reader.read(line._replace(strokes=rest), layout.direction, not lines))
    text = "\n".join(line.text for line in lines)
    in_text = {stroke for line in lines for character in line.characters for stroke in character.strokes}
    set_aside = [stroke for stroke in range(len(frame)) if stroke not in in_text]
    return Page(text, lines, layout.direction, set_aside, sorted(formulas), layout.scratched_out, furigana)


def _merit(layout: PageLayout, reader: PageReader) -> float:
    trial = _first_strokes(layout.lines)
    total = sum(len(line.strokes) * confidence(reader.read(line, layout.direction)) for line in trial)
    mean = total / max(sum(len(line.strokes) for line in trial), 1)
    has_several_lines = sum(not line.is_furigana for line in layout.lines) > 1
    costs = _LINE_COST * has_several_lines + _COLUMN_COST * (layout.direction == "vertical")
    return mean + _SUPPORT_WEIGHT * layout.support - costs - _ODDITY_COST * layout.oddities


def _first_strokes(lines: list[TextLine]) -> list[TextLine]:
    """The start of the page."""
    part, room = [], _TRIAL_STROKES
    for line in lines:
        if room > 0:
            part.append(line._replace(strokes=line.strokes[:room]))
        room -= len(line.strokes)
    return part
