"""From phrases to lines in reading order, where blocks of text may stand side by side.

Phrases on one level are one line if the pen went from one to the other, as in a table or after a list mark. If each
was written with the lines above and below it instead, a gutter lies between them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from hwr_lightning.inference.pages.runs import Piece, Pieces, drop_between, gap_between

# These are in heights of a line.
_MOST_STEP = 0.55  # across, between phrases of one line
_NEXT_LINE = 3.0  # the farthest that the next line of a block lies
_WIDE_GAP = 2.5  # this sets a lone note apart from a block
_LONGEST_MARK = 1.6  # of a list
_FARTHEST_MARK = 4.0
_SECTION_GAP = 3.0  # across, between the middles of lines; blocks above it are read before any below
_CORE = 0.3  # on each side of a line's middle; the cores of close lines do not touch

_DETOUR = 3  # strokes elsewhere, at most, while the pen goes from one phrase to the next


class _Gap(NamedTuple):
    """The indices of the phrases on its two sides, and the room between them as a piece with no strokes."""

    before: int
    after: int
    room: Piece


def join_phrases(phrases: list[Piece]) -> list[Piece]:
    """The lines, in no order."""
    nearby = Pieces(phrases)
    lines = DisjointSet(range(len(phrases)))
    gaps = _gaps(phrases, nearby)
    continued = {gap.after for gap in gaps if gap.room.length < _FARTHEST_MARK * gap.room.height}
    for gutter in _gutters(gaps):
        crossings = [_is_written_across(phrases[gap.before], phrases[gap.after]) for gap in gutter]
        parts_blocks = np.mean(crossings) <= 0.5 and any(_parts_blocks(gap, phrases, nearby) for gap in gutter)
        for gap in gutter:
            if not parts_blocks or (gap.before not in continued and _follows_mark(gap, phrases)):
                lines.merge(gap.before, gap.after)
    return [Piece.joined([phrases[index] for index in sorted(line)]) for line in lines.subsets()]


def in_reading_order(lines: list[Piece]) -> list[Piece]:
    """From the top, but a block before the one to its right. This is a recursive XY cut."""
    ordered: list[Piece] = []
    regions = [lines] if lines else []
    while regions:
        region = regions.pop()
        parts = list(_sections(region))
        if len(parts) == 1:
            parts = _side_by_side(region)
        if len(parts) == 1:
            ordered += _top_first(region)
        else:
            regions += reversed(parts)
    return ordered


def _gaps(phrases: list[Piece], nearby: Pieces) -> list[_Gap]:
    """Between the phrases that are each other's nearest on their level."""
    pairs = []
    for index, phrase in enumerate(phrases):
        for neighbour in nearby.near(phrase, np.inf, 2 * phrase.height):
            other = phrases[neighbour]
            step = abs(drop_between(phrase, other)) / max(phrase.height, other.height)
            if other.left > phrase.right and step < _MOST_STEP:
                pairs.append((other.left - phrase.right + step, index, neighbour))
    gaps, befores, afters = [], set(), set()
    for _, before, after in sorted(pairs):
        if before not in befores and after not in afters:
            one, other = phrases[before], phrases[after]
            height = max(one.height, other.height)
            room = Piece(one.strokes[:0], one.right, other.left, (one.levels[1], other.levels[0]), 0, height, False)
            gaps.append(_Gap(before, after, room))
        befores.add(before)
        afters.add(after)
    return gaps


def _gutters(gaps: list[_Gap]) -> list[list[_Gap]]:
    """Gaps that lie one below the other."""
    nearby, gutters = Pieces([gap.room for gap in gaps]), DisjointSet(range(len(gaps)))
    for index, gap in enumerate(gaps):
        for other in nearby.near(gap.room, 0, _NEXT_LINE * gap.room.height):
            room, their_room = gap.room, gaps[other].room
            share_an_edge = abs(room.right - their_room.right) < _WIDE_GAP * room.height
            if share_an_edge or -gap_between(room, their_room) > max(room.length, their_room.length) / 2:
                gutters.merge(index, other)
    return [[gaps[index] for index in gutter] for gutter in gutters.subsets()]


def _is_written_across(one: Piece, other: Piece) -> bool:
    following = np.searchsorted(one.strokes, other.strokes[0])
    return bool(following > 0 and other.strokes[0] - one.strokes[following - 1] <= _DETOUR + 1)


def _follows_mark(gap: _Gap, phrases: list[Piece]) -> bool:
    mark, height = phrases[gap.before], gap.room.height
    is_small = len(mark.strokes) <= 4 and mark.length < _LONGEST_MARK * height
    return is_small and gap.room.length < _FARTHEST_MARK * height


def _parts_blocks(gap: _Gap, phrases: list[Piece], nearby: Pieces) -> bool:
    """Whether the phrases have lines above or below them that keep to their own side of the gap."""

    def stacked(index: int) -> list[Piece]:
        phrase = phrases[index]
        return [phrases[other] for other in nearby.near(phrase, 0, _NEXT_LINE * phrase.height) if other != index]

    room = gap.room
    keeps_before = [other.right < room.right for other in stacked(gap.before)]
    keeps_after = [other.left > room.left for other in stacked(gap.after)]
    if room.length > _WIDE_GAP * room.height:
        return any(keeps_before + keeps_after)
    return bool(keeps_before and keeps_after) and all(keeps_before + keeps_after)


def _core(line: Piece) -> tuple[float, float]:
    return line.level - _CORE * line.height, line.level + _CORE * line.height


def _bands(lines: list[Piece]) -> list[list[Piece]]:
    """The lines, cut wherever a level passes between them all."""
    bands: list[list[Piece]] = []
    bottom = -np.inf
    for line in sorted(lines, key=_core):
        if _core(line)[0] > bottom:
            bands.append([])
        bands[-1].append(line)
        bottom = max(bottom, _core(line)[1])
    return bands


def _covered(spans: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """The union of stretches along the line."""
    union: list[tuple[float, float]] = []
    for left, right in sorted(spans):
        if union and left <= union[-1][1]:
            union[-1] = union[-1][0], max(union[-1][1], right)
        else:
            union.append((left, right))
    return union


def _sections(lines: list[Piece]) -> Iterator[list[Piece]]:
    """From the top, the longest stretches of the page that a gutter runs through, and the lines between them."""
    section: list[Piece] = []
    covered: list[tuple[float, float]] = []
    for band in _bands(lines):
        spans = [(line.left, line.right) for line in band]
        with_band = _covered(covered + spans)
        if section and band[0].level - section[-1].level > _SECTION_GAP * band[0].height:
            ends = True
        else:
            ends = len(with_band) == 1 and len(covered) > 1
            ends |= len(with_band) == 1 and len(_covered(spans)) > 1 and bool(section)
        if ends:
            yield section
            section, with_band = [], _covered(spans)
        section += band
        covered = with_band
    yield section


def _side_by_side(lines: list[Piece]) -> list[list[Piece]]:
    """The blocks between the gutters, from the left, but first any that ends above the leftmost."""
    lefts = [left for left, _ in _covered([(line.left, line.right) for line in lines])]
    blocks: list[list[Piece]] = [[] for _ in lefts]
    for line in lines:
        blocks[np.searchsorted(lefts, line.left, "right") - 1].append(line)
    start = min(_core(line)[0] for line in blocks[0])
    return sorted(blocks, key=lambda block: max(_core(line)[1] for line in block) > start)


def _top_first(lines: list[Piece]) -> list[Piece]:
    """Lines may slope, so a short one is compared with the stretch of its neighbour that lies beside it."""
    lines = sorted(lines, key=lambda line: line.level)
    for index in range(len(lines) - 1):
        upper, lower = lines[index : index + 2]
        is_beside = gap_between(upper, lower) > 0 and abs(drop_between(upper, lower)) < _MOST_STEP * upper.height
        if lower.left < upper.left if is_beside else drop_between(upper, lower) < 0:
            lines[index : index + 2] = lower, upper
    return lines
