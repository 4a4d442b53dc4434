"""Whether a pattern is one whole character, judged from everything about it at once.

The paper's terms are independent densities, so they cannot say that two narrow kana side by side, each with a gap
as wide as those round them, are no kanji. A small network over the pattern and its neighbours can.
"""

import numpy as np
import torch
from torch import Tensor, nn

from hwr_lightning.methods.lattice_lines import geometry
from hwr_lightning.methods.lattice_lines.frame import BOTTOM, LEFT, RIGHT, TOP, LineFrame

FEATURES = 36
_RUN = 6  # pieces on each side that stand for the neighbouring character


def surroundings(frame: LineFrame, spans: np.ndarray, measures: np.ndarray) -> np.ndarray:
    """(patterns, 21) for each (first piece, stop): its own shape, and how it sits between its neighbours."""
    first, stop = spans.T
    at_start, at_end = first == 0, stop == len(frame)
    before = np.column_stack([np.maximum(first - _RUN, 0), np.maximum(first, 1)])
    after = np.column_stack([np.minimum(stop, len(frame) - 1), np.minimum(stop + _RUN, len(frame))])
    reach = np.maximum.accumulate(frame.boxes[:, RIGHT])[np.maximum(first - 1, 0)]
    resume = np.minimum.accumulate(frame.boxes[::-1, LEFT])[::-1][after[:, 0]]
    line_gap = _typical_gap(frame)
    own = [*measures[:, : geometry.OWN].T, np.log(stop - first), frame.ligatures[first], frame.ligatures[stop]]
    gaps = [
        np.where(at_start, line_gap, measures[:, geometry.START] - reach),
        np.where(at_end, line_gap, resume - measures[:, geometry.STOP]),
    ]
    neighbours = [
        column * ~at_edge
        for run, at_edge in ((before, at_start), (after, at_end))
        for column in geometry.measure(frame, run)[:, [geometry.HEIGHT, geometry.MIDDLE]].T
    ]
    last = frame.boxes[stop - 1]  # a closing 。 or 、 is small, low and at the right
    closing = [measures[:, geometry.STOP] - last[:, LEFT], last[:, TOP], last[:, BOTTOM]]
    line = [at_start, at_end, *(np.full(len(spans), value) for value in (line_gap, frame.vertical, _crowding(frame)))]
    return np.column_stack([*own, *gaps, *neighbours, *closing, *line]).clip(-3, 3)


def _typical_gap(frame: LineFrame) -> float:
    """The mean of the wider gaps between all ink before a pen lift and all ink after it."""
    reach = np.maximum.accumulate(frame.boxes[:-1, RIGHT])
    resume = np.minimum.accumulate(frame.boxes[:0:-1, LEFT])[::-1]
    gaps = np.sort(resume - reach)[::-1].clip(-0.3, 1)
    return float(gaps[: max(len(gaps) // 4, 1)].mean()) if len(gaps) else 0.3


def _crowding(frame: LineFrame) -> float:
    """The logarithm of the pieces in a character's height of the line."""
    return float(np.log(len(frame) / (frame.boxes[:, RIGHT].max() + 0.5)))


class PatternClassifier(nn.Sequential):
    """(patterns, FEATURES) to the log-odds that each is a character."""

    def __init__(self, hidden: int) -> None:
        super().__init__(nn.Linear(FEATURES, hidden), nn.ReLU(), nn.Linear(hidden, 1), nn.Flatten(0))

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        weight = self.get_parameter("0.weight")
        odds: Tensor = self(torch.from_numpy(features).to(weight))
        return odds.numpy(force=True).astype(float).clip(-12, 6)
