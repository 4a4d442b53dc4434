"""Characters as a line reader cuts them out: with scraps of their neighbours, or cut in the wrong place."""

import numpy as np

from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.line import gaps_between
from hwr_lightning.synthesis.random import keys

_WITH_A_SCRAP = 0.08  # of the characters
_LAYOUTS = {"row": 0.72, "column": 0.13, "overlaid": 0.15}  # of the wrong cuts
_GAP = (-0.12, 0.25)  # between neighbours, in character sizes
_CHOICE_OF_CUT = 0.12  # noise on the gaps among which the widest is cut

Strokes = list[np.ndarray]


class CutFromLines(InkDataset):
    """The source's samples, and after them `wrong` runs of strokes that are no character. Their target is `classes`."""

    def __init__(self, source: InkDataset, wrong: int, classes: int, seed: int) -> None:
        self.source, self.seed = source, seed
        self.targets = np.r_[source.targets, np.full(wrong, classes, source.targets.dtype)]

    def ink(self, indices: np.ndarray, epoch: int = 0) -> InkBatch:
        count, dice = len(self.source), keys(self.seed, epoch, indices)
        is_wrong = indices >= count
        own = clean(self.source.ink(np.where(is_wrong, (dice % count).astype(np.int64), indices), epoch))
        changed = np.flatnonzero(is_wrong | (dice / 2.0**64 < _WITH_A_SCRAP))
        if not len(changed):
            return own
        neighbours = clean(self.source.ink((keys(dice[changed]) % count).astype(np.int64), epoch))
        samples = [own.sample(row) for row in range(len(indices))]
        for number, row in enumerate(changed.tolist()):
            change = _wrongly_cut if is_wrong[row] else _with_a_scrap
            samples[row] = change(samples[row], neighbours.sample(number), np.random.default_rng(int(dice[row])))
        return pack(samples)

    def groups(self, indices: np.ndarray) -> np.ndarray:
        return self.source.groups(indices % len(self.source))

    def writer(self, index: int) -> str | None:
        return self.source.writer(index % len(self.source))


def _beside(first: Strokes, second: Strokes, axis: int, rng: np.random.Generator) -> Strokes:
    """The second character, at a size of its own, after the first along an axis."""
    second = [0.5 + (stroke - 0.5) * size for size in [rng.uniform(0.7, 1.15)] for stroke in second]
    move = rng.normal(0, 0.06, 2)
    move[axis] = np.concatenate(first)[:, axis].max() - np.concatenate(second)[:, axis].min() + rng.uniform(*_GAP)
    return [stroke + move for stroke in second]


def _with_a_scrap(strokes: Strokes, neighbour: Strokes, rng: np.random.Generator) -> Strokes:
    """With half of the ligature to or from a neighbour. A kanji may take a stray tap instead."""
    kind = rng.random()
    if kind < 0.4:
        start = _beside(strokes, neighbour, 0, rng)[0][0]
        return [*strokes[:-1], np.vstack([strokes[-1], (strokes[-1][-1] + start) / 2])]
    if kind < 0.8 or len(strokes) < 6:
        end = neighbour[-1][-1] - (_beside(neighbour, strokes, 0, rng)[0][0] - strokes[0][0])
        return [np.vstack([(strokes[0][0] + end) / 2, strokes[0]]), *strokes[1:]]
    place = int(rng.integers(len(strokes) + 1))
    return [*strokes[:place], rng.uniform(-0.1, 1.1, (1, 2)), *strokes[place:]]


def _wrongly_cut(first: Strokes, second: Strokes, rng: np.random.Generator) -> Strokes:
    """A run of the two characters' strokes that is neither of them. Cuts inside a character fall at its widest gaps."""
    layout = rng.choice(list(_LAYOUTS), p=list(_LAYOUTS.values()))
    axis = int(layout == "column")
    second = second if layout == "overlaid" else _beside(first, second, axis, rng)

    def inner_cut(strokes: Strokes) -> int:
        lows, highs = np.array([(stroke[:, axis].min(), stroke[:, axis].max()) for stroke in strokes]).T
        gaps = gaps_between(lows, highs)
        return 1 + int(np.argmax(gaps * (layout != "overlaid") + rng.normal(0, _CHOICE_OF_CUT, len(gaps))))

    start = inner_cut(first) if len(first) > 1 and rng.random() < 0.55 else 0
    stop = inner_cut(second) if len(second) > 1 and rng.random() < 0.55 else len(second)
    if start and rng.random() < 0.4:
        return first[start:] if rng.random() < 0.5 else first[:start]
    return first[start:] + second[:stop]
