"""The steps from a levelled page to its lines. Lengths are in characters, and lines run along x."""

from itertools import compress

import numpy as np

from hwr_lightning.inference.pages.blocks import in_reading_order, join_phrases
from hwr_lightning.inference.pages.corrections import find_corrections
from hwr_lightning.inference.pages.drawings import find_drawings, is_doodle, shading
from hwr_lightning.inference.pages.figures import Figures
from hwr_lightning.inference.pages.formulas import find_fractions
from hwr_lightning.inference.pages.furigana import split_furigana
from hwr_lightning.inference.pages.ink import Frame, line_slope
from hwr_lightning.inference.pages.lines import find_phrases
from hwr_lightning.inference.pages.readings import Read
from hwr_lightning.inference.pages.runs import Piece
from hwr_lightning.inference.pages.sizes import local_sizes

_OWN_SLOPE = 5  # heights; a shorter line has the slope of the page
_SLIGHT_SLOPE = 0.12
_LARGEST_TAP = 0.3


class Text:
    """The writing in a levelled frame.

    frame: the strokes that may be text. lines: its pieces in reading order, each with whether it is furigana.
    scratched_out, formulas: strokes' `numbers`.
    """

    def __init__(self, frame: Frame, read: Read) -> None:
        self.frame = frame
        self.lines: list[tuple[Piece, bool]] = []
        self.scratched_out = self.formulas = frame.numbers[:0]
        if not len(frame := frame.take(np.flatnonzero(~shading(frame)))):
            return
        is_cancelled = find_corrections(frame)
        self.scratched_out = frame.numbers[is_cancelled]
        if not len(frame := frame.take(np.flatnonzero(~is_cancelled))):
            return
        sizes = local_sizes(frame, read)
        in_fraction = find_fractions(frame, sizes, read)
        self.formulas = frame.numbers[in_fraction]
        is_drawing = find_drawings(frame, sizes, read) & ~in_fraction
        kept = np.flatnonzero(~is_drawing & ~in_fraction)
        if not len(kept):
            return
        figures = Figures(frame, is_drawing)
        frame, sizes = frame.take(kept), sizes[kept]
        self.frame = frame

        phrases = find_phrases(frame, sizes)
        if len(phrases) > 1:
            phrases = [phrase for phrase in phrases if not is_doodle(frame, sizes, phrase.strokes)]
        phrases = [phrase for phrase in phrases if not figures.has_detail(frame, phrase, read)]
        phrases, furigana = split_furigana(frame, phrases, read)
        lines = join_phrases(phrases)
        lines = list(compress(lines, [not self._is_taps(line) for line in lines])) or lines
        for line in in_reading_order(lines):
            words = [word for stroke in line.strokes.tolist() for word in furigana.get(stroke, ())]
            self.lines += [(line, False), *((word, True) for word in sorted(words, key=lambda word: word.left))]

    def _is_taps(self, line: Piece) -> bool:
        """Whether it is only what a palm or a slipped pen leaves."""
        return not line.shows_size and bool(self.frame.sizes[line.strokes].max() < _LARGEST_TAP)

    def own_slope(self, line: Piece) -> float:
        """What is left of it after the page was levelled."""
        if line.length < _OWN_SLOPE * line.height or abs(np.diff(line.levels)) < _SLIGHT_SLOPE / 3 * line.length:
            return 0.0
        slope = line_slope(self.frame.take(line.strokes).mapped(np.eye(2) / line.height))
        return slope if abs(slope) > _SLIGHT_SLOPE else 0.0
