"""The centre lines of a picture of handwriting. They have no order and no direction."""

from collections import defaultdict
from itertools import combinations

import numpy as np

from hwr_lightning.kernel import kernel

_NEIGHBOURS = np.array([(0, 1), (1, 0), (0, -1), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)])
_SPUR, _CROSSING, _LOOK_AHEAD = 1.0, 1.1, 2.0  # in pen widths
_STRAIGHT_ON = 0.6  # the cosine of the sharpest turn that a line takes through a junction

End = tuple[int, int]  # a branch, and 0 for its start or -1 for its end


def centre_lines(picture: np.ndarray) -> list[np.ndarray]:
    """Polylines of (x, y) through the true pixels. Where lines meet, each goes on as straight as it can."""
    from scipy import ndimage
    from skimage.morphology import skeletonize

    skeleton = np.pad(skeletonize(picture), 1)
    width = picture.sum() / max(skeleton.sum(), 1) / 1.15  # a diagonal pixel stands for more of the line
    neighbours = ndimage.convolve(skeleton.view(np.uint8), np.ones((3, 3), np.uint8)) - 1
    nodes, _ = ndimage.label(skeleton & (neighbours > 2), np.ones((3, 3)))
    pixels, bounds, junctions = _walk(skeleton, nodes)
    branches = np.split(pixels[:, ::-1] - 1.0, bounds[1:-1]) if len(pixels) else []
    branches, junctions = _without_artefacts(branches, junctions, width)
    return [_smoothed(line, width) for line in _chained(branches, _links(branches, junctions, width))]


@kernel
def _next_pixel(free: np.ndarray, y: int, x: int) -> tuple[int, int]:
    for dy, dx in _NEIGHBOURS:
        if free[y + dy, x + dx]:
            return y + dy, x + dx
    return -1, -1


@kernel
def _walk(skeleton: np.ndarray, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The branches between junctions: their pixels, their bounds, and the junction at each end, or 0."""
    free, is_node = skeleton & (nodes == 0), nodes > 0
    pixels, bounds = np.empty((3 * free.sum(), 2), np.int64), np.zeros(free.sum() + 1, np.int64)
    junctions, n, m = np.zeros((free.sum(), 2), np.int64), 0, 0
    for seed_y, seed_x in np.argwhere(free):
        if not free[seed_y, seed_x]:
            continue
        pixels[n], free[seed_y, seed_x], n = (seed_y, seed_x), False, n + 1
        for side in range(2):  # walk one way, turn the branch round, and walk on
            pixels[bounds[m] : n] = pixels[bounds[m] : n][::-1].copy()
            y, x = _next_pixel(free, seed_y, seed_x)
            while y >= 0:
                pixels[n], free[y, x], n = (y, x), False, n + 1
                y, x = _next_pixel(free, y, x)
            first_y, first_x = pixels[bounds[m]]
            taken, is_node[first_y, first_x] = is_node[first_y, first_x], False
            y, x = _next_pixel(is_node, pixels[n - 1, 0], pixels[n - 1, 1])
            is_node[first_y, first_x] = taken
            if y >= 0:
                pixels[n], junctions[m, side], n = (y, x), nodes[y, x], n + 1
        m += 1
        bounds[m] = n
    return pixels[:n], bounds[: m + 1], junctions[:m]


def _without_artefacts(
    branches: list[np.ndarray], junctions: np.ndarray, width: float
) -> tuple[list[np.ndarray], np.ndarray]:
    """Thinning grows a spur into each corner, and turns a crossing into two junctions with a short bridge."""
    lengths, attached = np.array([len(branch) for branch in branches]), (junctions > 0).sum(1)
    is_spur, is_bridge = (attached == 1) & (lengths < _SPUR * width), (attached == 2) & (lengths < _CROSSING * width)
    for bridge in np.flatnonzero(is_bridge):
        junctions[junctions == junctions[bridge, 0]] = junctions[bridge, 1]
    kept = np.flatnonzero(~is_spur & ~is_bridge)
    return [branches[number] for number in kept], junctions[kept]


def _links(branches: list[np.ndarray], junctions: np.ndarray, width: float) -> dict[End, End]:
    """The ends that run into each other, both ways round."""
    meeting: dict[int, list[End]] = defaultdict(list)
    headings = {}
    for number, branch in enumerate(branches):
        reach = min(int(_LOOK_AHEAD * width) + 1, len(branch) - 1)
        for side, inner in ((0, reach), (-1, -1 - reach)):
            if junction := junctions[number, side]:
                meeting[junction].append((number, side))
                heading = complex(*(branch[inner] - branch[side]))
                headings[number, side] = heading / max(abs(heading), 1e-9)
    links: dict[End, End] = {}
    for ends in meeting.values():
        pairs = [(-(headings[a] * headings[b].conjugate()).real, a, b) for a, b in combinations(ends, 2)]
        for straightness, a, b in sorted(pairs, reverse=True):
            if (straightness > _STRAIGHT_ON or len(ends) == 2) and a not in links and b not in links:
                links[a], links[b] = b, a
    return links


def _chained(branches: list[np.ndarray], links: dict[End, End]) -> list[np.ndarray]:
    ends = [(number, side) for number in range(len(branches)) for side in (0, -1)]
    lines, used = [], set()
    for start in sorted(ends, key=links.__contains__):  # free ends first, so that only closed loops are cut open
        pieces, end = [], start
        while end is not None and end[0] not in used:
            number, side = end
            used.add(number)
            pieces.append(branches[number][::-1] if side else branches[number])
            end = links.get((number, -1 - side))  # type: ignore[assignment]
        if pieces:
            lines.append(np.concatenate(pieces))
    return lines


def _smoothed(line: np.ndarray, width: float) -> np.ndarray:
    """A moving average over a pen's width, which narrows towards the ends so that they stay where they are."""
    places = np.arange(len(line))
    reach = np.minimum(np.minimum(places, places[::-1]), max(round(width / 2), 1))
    sums = np.concatenate([np.zeros((1, 2)), line.cumsum(0)])
    return (sums[places + reach + 1] - sums[places - reach]) / (2 * reach + 1)[:, None]
