"""Joining runs into phrases: pieces of a line with no wide gap in them. Lines run along x, roughly level.

Neighbouring runs are joined as in Kruskal's algorithm, the best aligned first. Two runs that lie one above the other
never end up together, so a tall bracket or a dot between two lines cannot tie them.
"""

from collections import defaultdict
from itertools import compress

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from hwr_lightning.inference.pages.ink import Frame, split_at_gaps
from hwr_lightning.inference.pages.runs import WORD_GAP, Piece, Pieces, drop_between, find_runs, gap_between

# These are in heights of the taller of two pieces.
_MOST_STEP = 0.5  # across the line, between the middles of two runs
_FURTHER_STEP = 0.2  # where the pen goes straight on from one to the other
_STACKED = 0.72  # across, between the middles of two lines
_APART = 0.42  # likewise, in the sum of their heights
_TOUCHING = 0.3  # along the line; runs that overlap by less follow one another
_GAP_COST = 0.15  # beside a step of the same length
_FULL = 0.55  # a thinner run, unless it shows a size of its own, is a part of a character
_FARTHEST_FRAGMENT = 0.9  # from the middle of its line
_FARTHEST_OWN_FRAGMENT = 1.6  # if it was written amid the line's strokes
_LARGEST_DOT = 0.5
_LONGEST_FRAGMENT = 1.3

_MOST_DOTS = 6
_UNLIKE = 1.9  # the ratio of heights at which two runs belong to different texts
_LARGEST_CHARACTER = 1.9  # in ordinary ones
_THICKEST = 2.3  # characters across a run
_JUMP = 1.2  # characters along the line, between the middles of two strokes; a longer move may be to insert something


def find_phrases(frame: Frame, sizes: np.ndarray) -> list[Piece]:
    """sizes: of a character, at each stroke."""
    runs = [part for run in find_runs(frame, sizes) for part in _unstacked(frame, run, sizes[run.strokes].max())]
    links, rivals = _relations(runs)
    groups = DisjointSet(range(len(runs)))
    for _, one, other in sorted(links):
        one, other = sorted((groups[one], groups[other]), key=lambda root: len(rivals[root]))
        if one != other and not any(groups.connected(rival, other) for rival in rivals[one]):
            groups.merge(one, other)
            rivals[other] |= rivals[one]
            rivals[one] = rivals[other]
    return _with_fragments(
        frame, [Piece.joined([runs[index] for index in sorted(group)]) for group in groups.subsets()]
    )


def reading_order(frame: Frame, line: Piece) -> np.ndarray:
    """The line's strokes in writing order, except that what was inserted later is moved to its place."""
    lefts, rights = frame.boxes[line.strokes][:, ::2].T / line.height
    middles = (lefts + rights) / 2
    steps = np.diff(middles)
    passes_over = np.maximum.accumulate(middles)[:-1] > middles[:-1] + _JUMP / 2
    breaks = (steps < -_JUMP) | ((steps > _JUMP) & passes_over)
    order, *bursts = np.split(np.arange(len(middles)), np.flatnonzero(breaks) + 1)
    for burst in bursts:
        place = len(order)
        if middles[order].max() > rights[burst].max() + 0.3:
            middle = (lefts[burst].min() + rights[burst].max()) / 2
            place = int(np.flatnonzero(middles[order] <= middle).max(initial=-1)) + 1
        order = np.insert(order, place, burst)
    return line.strokes[order]


def _unstacked(frame: Frame, run: Piece, size: float) -> list[Piece]:
    """A few large strokes, such as the rings of a list, may have come into one run from two lines."""
    if run.thickness < _THICKEST * size:
        return [run]
    return [Piece.of(frame, part, size) for part in split_at_gaps(frame, run.strokes, 0, axis=1)]


def _relations(runs: list[Piece]) -> tuple[list[tuple[float, int, int]], dict[int, set[int]]]:
    """The pairs that may be joined, each after its cost, and for each run those that lie above or below it."""
    links, rivals = [], defaultdict(set)
    nearby = Pieces(runs)
    for index, run in enumerate(runs):
        for neighbour in nearby.near(run, WORD_GAP * run.height, 2.5 * run.height):
            other = runs[neighbour]
            if (other.height, neighbour) >= (run.height, index):
                continue
            step, gap = abs(drop_between(run, other)) / run.height, gap_between(run, other) / run.height
            follows = abs(neighbour - index) == 1
            if gap < -_TOUCHING and _are_stacked(run, other, step):
                rivals[index].add(neighbour)
                rivals[neighbour].add(index)
            elif other.shows_size and run.height > _UNLIKE * other.height and not follows and gap > 0:
                continue
            elif (cost := step - _FURTHER_STEP * follows) < _MOST_STEP:
                links.append((cost + _GAP_COST * max(gap, 0), index, neighbour))
    return links, rivals


def _are_stacked(taller: Piece, other: Piece, step: float) -> bool:
    """Whether two runs that overlap along the line are in different lines, and not the halves of a tall character."""
    if not (_is_full(taller) and _is_full(other)):
        return False
    span = step * taller.height + (taller.thickness + other.thickness) / 2
    if max(taller.length, other.length, span) < _LARGEST_CHARACTER:
        return False
    if other.shows_size:
        return step > min(_STACKED, _APART * (1 + other.height / taller.height))
    return step > (_STACKED if taller.shows_size else 1.05)


def _is_full(run: Piece) -> bool:
    return run.thickness > _FULL * run.height


def _is_fragment(frame: Frame, phrase: Piece) -> bool:
    """Whether it is a few dots, or thin and no longer than a character."""
    if len(phrase.strokes) <= _MOST_DOTS and frame.sizes[phrase.strokes].max() < _LARGEST_DOT * phrase.height:
        return True
    return not phrase.shows_size and not _is_full(phrase) and phrase.length < _LONGEST_FRAGMENT * phrase.height


def _with_fragments(frame: Frame, phrases: list[Piece]) -> list[Piece]:
    """A few small strokes just outside a phrase belong to it."""
    is_fragment = [_is_fragment(frame, phrase) for phrase in phrases]
    hosts = [phrase for phrase, small in zip(phrases, is_fragment, strict=True) if not small]
    members, alone, nearby = [[host] for host in hosts], [], Pieces(hosts)
    for fragment in compress(phrases, is_fragment):
        candidates = nearby.near(fragment, fragment.height / 2, 4 * fragment.height)
        distances = [(_remoteness(fragment, hosts[index]), index) for index in candidates]
        distance, index = min(distances, default=(np.inf, -1))
        if distance < 1:
            members[index].append(fragment)
        else:
            alone.append(fragment)
    strokes = (np.sort(np.concatenate([piece.strokes for piece in group])) for group in members)
    return [host._replace(strokes=own) for host, own in zip(hosts, strokes, strict=True)] + alone


def _remoteness(fragment: Piece, host: Piece) -> float:
    """Its distance, over the most that it may be."""
    is_amid = np.isin([fragment.strokes[0] - 1, fragment.strokes[-1] + 1], host.strokes).all()
    return abs(drop_between(fragment, host)) / host.height / (_FARTHEST_OWN_FRAGMENT if is_amid else _FARTHEST_FRAGMENT)
