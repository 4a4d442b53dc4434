"""Building the candidate lattice of a line (Zhu, Gao and Nakagawa 2011, section II, steps 1 and 2)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.ink.batch import InkBatch, ranges
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.geometry import HEIGHT, WIDTH, Geometry, measure
from hwr_lightning.methods.lattice_lines.patterns import surroundings
from hwr_lightning.methods.lattice_lines.search import TERMS, Lattice
from hwr_lightning.methods.lattice_lines.segmentation import CutClassifier, may_cut, off_stroke_features

# From the ink of patterns to their scores, (patterns, m, recognisers), and classes, (patterns, m).
RecognizePatterns = Callable[[InkBatch], tuple[Tensor, Tensor]]

_MOST_SEGMENTS = 14  # in one pattern
_MOST_STROKES = 64  # in one pattern, unless it is a single segment
_WIDEST_PATTERN = 2.3  # in character heights, unless it is a single segment
_SURELY_NO_CUT = -6.0  # log-odds
_SURELY_NO_PATTERN = -8.5  # the log-probability of its cuts, and of none inside it
_PATTERNS_AT_ONCE = 512
_DOUBT_IN_LEVEL = 5  # pieces' worth of belief that a line is as neat as those of training


class ClassFacts(NamedTuple):
    """For each class: the logarithms of its usual number of strokes, and of its frequency."""

    log_strokes: np.ndarray
    log_frequencies: np.ndarray


def build_lattice(frame: LineFrame, cuts: CutClassifier, geometry: Geometry, recognize: RecognizePatterns) -> Lattice:
    """Cut the line into segments, join those into patterns, and give each pattern its classes and terms."""
    bounds, cut_log_odds = primitive_segments(frame, cuts)
    spans, measures = spans_of(frame, bounds)
    cut_scores = cut_terms(spans, cut_log_odds)
    closing = np.r_[0, -np.logaddexp(0, -cut_log_odds), 0][spans[:, 1]]
    likely = (cut_scores.sum(1) + closing > _SURELY_NO_PATTERN) | _is_one_segment(spans)
    spans, measures, cut_scores = spans[likely], measures[likely], cut_scores[likely]

    answers = [recognize(frame.pieces(batch)) for batch in _batches(bounds[spans])]
    scores, classes = map(torch.cat, zip(*answers, strict=True))
    measured = torch.from_numpy(measures).float().to(scores.device)
    terms = torch.cat([geometry.terms(measured, classes), scores], -1)
    return Lattice(
        bounds=bounds,
        spans=spans,
        classes=classes.cpu().numpy(),
        terms=terms.cpu().double().numpy(),
        edges=geometry.edges(measured, classes).cpu().double().numpy(),
        cuts=cut_scores,
        sources=frame.sources,
    )


def levelled(lattice: Lattice) -> Lattice:
    """The lattice with each recogniser's scores relative to how well it reads this writer.

    An untidy hand lowers every score, which would otherwise favour paths with few characters.
    """
    terms, pieces = lattice.terms.copy(), lattice.bounds[-1]
    segments, lengths = ranges(*lattice.spans.T), np.diff(lattice.spans)[:, 0]
    for column in range(len(TERMS), terms.shape[2]):
        best_over_segment = np.full(len(lattice.bounds) - 1, -np.inf)
        np.maximum.at(best_over_segment, segments, terms[..., column].max(1).repeat(lengths))
        level = np.median(best_over_segment.repeat(np.diff(lattice.bounds)))
        terms[..., column] -= level * pieces / (pieces + _DOUBT_IN_LEVEL)
    return lattice._replace(terms=terms)


def pattern_features(frame: LineFrame, lattice: Lattice, geometry: Geometry, facts: ClassFacts) -> np.ndarray:
    """(patterns, FEATURES): each one's surroundings, its cuts, and how it fits the class that is likeliest for it."""
    spans, rows = lattice.bounds[lattice.spans], np.arange(len(lattice.spans))
    measures = np.concatenate([measure(frame, batch) for batch in _batches(spans)])
    cut_at = np.zeros(len(lattice.bounds))
    cut_at[lattice.spans[:, 0]] = lattice.cuts[:, 0]
    cuts = [*lattice.cuts.T, cut_at[lattice.spans[:, 1]]]

    shapes, places = lattice.terms[..., len(TERMS) :].mean(2), lattice.terms[..., : len(TERMS)]
    frequencies = facts.log_frequencies[lattice.classes]
    likeliest = (shapes + 0.5 * places.sum(2) + 0.5 * frequencies).argmax(1)
    classes = lattice.classes[rows, likeliest]
    scores = [
        shapes.max(1),
        shapes[rows, likeliest],
        shapes.max(1) - np.median(shapes, 1),
        frequencies[rows, likeliest],
    ]
    usual = geometry.means.cpu().numpy()[classes]
    surplus_strokes = np.log(spans[:, 1] - spans[:, 0]) - facts.log_strokes[classes]
    fit = [usual[:, WIDTH], usual[:, HEIGHT], facts.log_strokes[classes], surplus_strokes, abs(surplus_strokes)]
    logarithms = np.column_stack([*cuts, *scores, *places[rows, likeliest].T]).clip(-30, 30) / 5
    return np.column_stack([surroundings(frame, spans, measures), logarithms, *fit]).astype(np.float32)


def primitive_segments(frame: LineFrame, cuts: CutClassifier) -> tuple[np.ndarray, np.ndarray]:
    """The strokes that bound the segments, (segments + 1,), and the log-odds of a cut at each inner bound."""
    features = off_stroke_features(frame)
    lifts = np.flatnonzero(may_cut(features))
    log_odds = cuts(torch.from_numpy(features[lifts]).to(cuts.bias.device)).cpu().double().numpy()
    plausible = log_odds > _SURELY_NO_CUT
    bounds = np.r_[0, lifts[plausible] + 1, len(frame)]
    return bounds, log_odds[plausible]


def spans_of(frame: LineFrame, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The runs of segments that could be one character, (patterns, 2), and their measures."""
    spans = _runs_of_segments(len(bounds) - 1)
    strokes = bounds[spans[:, 1]] - bounds[spans[:, 0]]
    spans = spans[(strokes <= _MOST_STROKES) | _is_one_segment(spans)]
    measures = np.concatenate([measure(frame, batch) for batch in _batches(bounds[spans])])
    fits = (measures[:, WIDTH] <= _WIDEST_PATTERN) | _is_one_segment(spans)
    return spans[fits], measures[fits]


def cut_terms(spans: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
    """(patterns, 2): the SP and NSP terms of Eq. 2, for a cut where a pattern starts and for none inside it."""
    starts, stops = spans.T
    log_cut = np.r_[0, -np.logaddexp(0, -log_odds)]  # the line's start is a certain cut
    log_no_cut = -np.logaddexp(0, log_odds)
    no_cut_before = np.r_[0, 0, log_no_cut.cumsum()]  # [i] sums over the inner bounds before bound i
    return np.column_stack([log_cut[starts], no_cut_before[stops] - no_cut_before[starts + 1]])


def _runs_of_segments(segments: int) -> np.ndarray:
    """(runs, 2): each (start, stop), in order of where it stops, which the search relies on."""
    stops = np.arange(1, segments + 1).repeat(_MOST_SEGMENTS)
    lengths = np.tile(np.arange(1, _MOST_SEGMENTS + 1), segments)
    return np.column_stack([stops - lengths, stops])[lengths <= stops]


def _is_one_segment(spans: np.ndarray) -> np.ndarray:
    return spans[:, 1] - spans[:, 0] == 1


def _batches(patterns: np.ndarray) -> list[np.ndarray]:
    """One batch, or a few if the line is very long."""
    return np.array_split(patterns, math.ceil(len(patterns) / _PATTERNS_AT_ONCE))
