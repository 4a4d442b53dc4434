"""Invisible text that lies over each character's ink, set so that viewers take a line for one run of text.

Viewers guess at words and lines from the glyphs' places. They put a space in a gap, and a break where the size or the
baseline changes, and a search then fails. So a line has one size and one baseline, and its glyphs abut.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from hwr_lightning.inference.searchable.font import DESCENT, InvisibleFont
from hwr_runtime.answers import Line

FONT = "/HwrInvisible"
_WIDEST_GAP = 2.0  # line heights; a wider gap between two characters is left open
_NARROWEST = 0.15  # line heights, for a glyph; viewers drop a glyph that lies on another as its shadow
_LEVEL, _STEP = 0.8, 0.4  # line heights; a line that drifts by more than the first is set in steps of the second
_ALONG_ROWS, _DOWN_COLUMNS = np.eye(2), np.array([[0.0, -1.0], [1.0, 0.0]])


def text_operators(lines: Sequence[Line], strokes: Sequence[np.ndarray], vertical: bool, font: InvisibleFont) -> str:
    """In the coordinates of the strokes, with y down. vertical: the page is mainly in columns."""
    shown = [operators for line in lines for operators in _line(line, strokes, vertical, font)]
    return "\n".join([f"BT 3 Tr {FONT} 1 Tf", *shown, "ET"])


def _line(line: Line, strokes: Sequence[np.ndarray], vertical: bool, font: InvisibleFont) -> Iterator[str]:
    """A column is set as a row that is turned to run down, which every viewer can follow."""
    inked = [number for number, character in enumerate(line.characters) if character.strokes]
    if not inked:
        return
    inks = [np.concatenate([strokes[stroke] for stroke in line.characters[number].strokes]) for number in inked]
    frame = _DOWN_COLUMNS if _runs_down(inks, vertical) else _ALONG_ROWS
    lows, highs = (np.array([bound(ink @ frame, axis=0) for ink in inks]) for bound in (np.min, np.max))
    height, bottoms = _band(lows, highs)
    spaced = np.diff(inked) > 1
    starts, ends = _cells(lows[:, 0], highs[:, 0], spaced, height)
    along, across = frame.T

    def glyph(label: str, start: float, end: float, bottom: float) -> str:
        origin = start * along + (bottom - DESCENT * height) * across
        matrix = " ".join(f"{value:.4f}" for value in (*(height * along), *(-height * across), *origin))
        return f"{matrix} Tm {100 * (end - start) / height:.2f} Tz {font.string(label)} Tj"

    for place, number in enumerate(inked):
        if place and spaced[place - 1]:
            yield glyph(" ", ends[place - 1], starts[place], bottoms[place])
        yield glyph(line.characters[number].label, starts[place], ends[place], bottoms[place])


def _runs_down(inks: list[np.ndarray], vertical: bool) -> bool:
    right, down = inks[-1].mean(axis=0) - inks[0].mean(axis=0)
    return bool(abs(down) > abs(right)) if len(inks) > 2 else vertical


def _band(lows: np.ndarray, highs: np.ndarray) -> tuple[float, np.ndarray]:
    """The line's height, and its lower edge under each character. lows, highs: (characters, 2), along and across."""
    sizes, (places, middles) = highs - lows, ((lows + highs) / 2).T
    size = max(float(np.percentile(sizes[:, 1], 80)), float(np.median(sizes[:, 0])) / 2, 0.01)
    offsets = places - (places.min() + places.max()) / 2
    slope = float(np.cov(offsets, middles)[0, 1] / np.var(offsets, ddof=1)) if np.ptp(places) > 3 * size else 0.0
    is_level = abs(slope) * np.ptp(places) <= _LEVEL * size
    steps = np.round(0 * offsets if is_level else slope * offsets / (_STEP * size)) * _STEP * size
    top, bottom = np.percentile(lows[:, 1] - steps, 10), np.percentile(highs[:, 1] - steps, 90)
    height = max(float(bottom - top), size)
    return height, (top + bottom + height) / 2 + steps


def _cells(lows: np.ndarray, highs: np.ndarray, spaced: np.ndarray, height: float) -> tuple[np.ndarray, np.ndarray]:
    """Where each glyph starts and ends along the line. spaced: whether a space follows each but the last."""
    starts, ends, least = lows.copy(), highs.copy(), _NARROWEST * height
    abut = ~spaced & (lows[1:] - highs[:-1] < _WIDEST_GAP * height)
    ends[:-1][abut] = (highs[:-1] + lows[1:])[abut] / 2
    for place in range(len(starts)):
        if place:
            starts[place] = ends[place - 1] if abut[place - 1] else max(starts[place], ends[place - 1] + least)
        ends[place] = max(ends[place], starts[place] + least)
    return starts, ends
