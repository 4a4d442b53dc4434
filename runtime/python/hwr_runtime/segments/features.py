"""What the small networks see of a cut between two pieces, of a segment, and of a class."""

from collections.abc import Sequence

import numpy as np

from hwr_runtime.segments.frame import BOTTOM, LEFT, RIGHT, TOP, Frame

_SEEN = 4  # pieces on each side of a cut
_REACH = 16  # cuts on each side that are searched for the next gap
_NEIGHBOUR = 5  # pieces that stand for the neighbouring character
_FAR = 3.0  # character heights; any length is held within this
SCRIPTS = ("kanji", "kana", "small kana", "low mark", "letter", "digit", "turned sign", "sign")
TURNED = SCRIPTS.index("turned sign")  # vertical writing turns these a quarter, clockwise
# The columns of the class facts. FORM is 1 for a hanzi that is only simplified, and -1 for one only traditional.
FACTS = 7
LOG_FREQUENCY, WIDTH, HEIGHT, MIDDLE, LOG_STROKES, SCRIPT, FORM = range(FACTS)

CUT_FEATURES = 2 * _SEEN * 9 + 10
SEGMENT_FEATURES = 27
CLASS_FEATURES = 5 + len(SCRIPTS)


def _around_cuts(frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """(pieces - 1,) each: where all the ink before a cut ends, and where all the ink after it begins."""
    reach = np.maximum.accumulate(frame.boxes[:-1, RIGHT])
    return reach, np.minimum.accumulate(frame.boxes[:0:-1, LEFT])[::-1]


def cut_places(frame: Frame) -> np.ndarray:
    """(pieces - 1,): the x of each cut, which never falls."""
    return np.mean(_around_cuts(frame), axis=0)


def _of_the_line(frame: Frame, gaps: np.ndarray) -> list[float]:
    """Its usual gap between characters, its length, how crowded it is, and whether it is a column."""
    widest = np.sort(gaps.clip(-0.3, 1))[::-1][: max(len(gaps) // 5, 1)]
    length = frame.boxes[:, RIGHT].max() - frame.boxes[:, LEFT].min() + 0.5
    usual_gap = float(widest.mean()) if len(widest) else 0.3
    return [usual_gap, np.log(min(length, 6)), np.log(len(frame) / length), float(frame.layout == "column")]


def cut_features(frame: Frame) -> np.ndarray:
    """(pieces - 1, CUT_FEATURES): the pieces on both sides, as seen from the cut, and the gaps near it."""
    count, (reach, resume) = len(frame), _around_cuts(frame)
    gaps, x = resume - reach, (reach + resume) / 2 * (frame.layout != "overlaid")
    seen = np.arange(1, count)[:, None] + np.arange(-_SEEN, _SEEN)
    places = np.hstack([frame.boxes, frame.starts, frame.ends])[seen.clip(0, count - 1)]
    places[..., ::2] -= x[:, None, None]
    exists = ((seen >= 0) & (seen < count))[..., None]
    pieces = np.concatenate([2 * places * exists, exists], 2).reshape(count - 1, 2 * _SEEN * 9)

    distances = []  # to the nearest cut with a wider gap, and to the nearest with any
    for side, end in ((-1, frame.boxes[:, LEFT].min()), (1, frame.boxes[:, RIGHT].max())):
        others = np.arange(count - 1)[:, None] + side * np.arange(1, _REACH + 1)
        exists, others = (others >= 0) & (others < count - 1), others.clip(0, max(count - 2, 0))
        for least in (gaps[:, None], 0):
            apart = np.where(exists & (gaps[others] > least), abs(x[others] - x[:, None]), np.inf)
            distances.append(np.minimum(apart.min(1), abs(end - x)))
    line = np.tile(_of_the_line(frame, gaps), (count - 1, 1))
    is_ligature = frame.strokes[1:] == frame.strokes[:-1]
    return np.column_stack([pieces, 4 * gaps, is_ligature, *distances, line]).clip(-_FAR, _FAR).astype(np.float32)


def _extents(boxes: np.ndarray, firsts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """(runs, 4): the box round each run of pieces. An empty run gives that of the piece at its place."""
    edges, padded = np.column_stack([firsts, stops]).ravel(), np.vstack([boxes, boxes[-1:]])
    return np.hstack([np.minimum.reduceat(padded[:, :2], edges), np.maximum.reduceat(padded[:, 2:], edges)])[::2]


def segment_features(frame: Frame, spans: np.ndarray, cuts: np.ndarray, evidence: Sequence[np.ndarray]) -> np.ndarray:
    """(segments, SEGMENT_FEATURES): each one's shape, how it sits between its neighbours, and how it reads.

    spans: (segments, 2), in pieces. cuts: (segments, 3) and evidence: three columns, all in log-odds.
    """
    (first, stop), count, (reach, resume) = spans.T, len(frame), _around_cuts(frame)
    line = _of_the_line(frame, resume - reach)
    gaps = np.r_[line[0], resume - reach, line[0]]
    box, traced = _extents(frame.boxes, first, stop), np.r_[0, frame.lengths.cumsum()]
    inner_gap = [gaps[start + 1 : end].max(initial=-0.5) for start, end in spans.tolist()]
    own = [box[:, RIGHT] - box[:, LEFT], box[:, TOP], box[:, BOTTOM], np.log(stop - first)]
    own += [np.log(0.1 + traced[stop] - traced[first]), 2 * np.array(inner_gap)]

    is_ligature = np.r_[False, frame.strokes[1:] == frame.strokes[:-1], False]
    ends = [2 * gaps[first], 2 * gaps[stop], first == 0, stop == count, is_ligature[first] | is_ligature[stop]]
    before = _extents(frame.boxes, np.maximum(first - _NEIGHBOUR, 0), first)[:, 1::2] * (first > 0)[:, None]
    after = _extents(frame.boxes, stop, np.minimum(stop + _NEIGHBOUR, count))[:, 1::2] * (stop < count)[:, None]
    last = frame.boxes[stop - 1]  # a closing 。 or 、 is low and at the right
    closing = [last[:, LEFT] - box[:, LEFT], last[:, TOP]]
    scores = np.column_stack([cuts, *evidence]) / 5
    columns = [*own, *ends, before, after, *closing, scores, np.tile(line, (len(spans), 1))]
    return np.column_stack(columns).clip(-_FAR, _FAR).astype(np.float32)


def class_features(facts: np.ndarray, vertical: bool) -> np.ndarray:
    """(classes, CLASS_FEATURES): how each is expected to lie along the line and across it, and its script."""
    scripts = np.eye(len(SCRIPTS))[facts[:, SCRIPT].astype(np.int64)]
    swaps = vertical & (facts[:, SCRIPT] != TURNED)
    along, across = np.where(swaps[:, None], facts[:, [HEIGHT, WIDTH]], facts[:, [WIDTH, HEIGHT]]).T
    columns = [along, across, 2 * facts[:, MIDDLE], facts[:, LOG_STROKES], facts[:, LOG_FREQUENCY] / 5 + 2, scripts]
    return np.column_stack(columns).astype(np.float32)
