"""Grading and look-ahead on real ink, with every character of KanjiVG as a class."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.harness.bench import Bench, one_thread, percent, table
from benchmarks.harness.check_sets import Half, read_check_set
from benchmarks.harness.stroke_mistakes import MISTAKES
from hwr_lightning import Recognizer, Sample
from hwr_lightning.synthesis import kanjivg

# Model-chosen. The two of a pair have equally many strokes, and differ in the length, place or crossing of some.
PAIRS = """
未末 土士 人入 八入 八人 刀力 力九 天夫 午牛 矢失 田由 田甲 由甲 甲申 由申 田申 己已 己巳 已巳 干于 干千
干士 干土 工土 工士 工干 王壬 日曰 大丈 太犬 天夭 石右 貝見 玉主 刃刄 丸凡 囚四 目且 旦且 名各 老考 若苦
毛手 元云 夕久 史央 果東 本末 本未 木不 上土 平半 羊芋 抽押 油抽 抹沫 妹抹 待持 狼浪 宇字 氷永 戌戍 哀衷
貧貪 同回 向同 古占 右台 占召 兄只 加功 付代 ソン シツ コユ スヌ アマ クワ れわ ねれ ぬめ るろ いり こい
"""
_AREAS = {"learner": (0, 0, 1000, 1000), "tomoe": (0, 0, 320, 320)}
_WITH_MISTAKES = 150  # samples of a set
# Grading and look-ahead read the stored forms and the prior, which training leaves as they are. So one step will do.
_MODEL = (
    *("experiment=cube_search", "data.classes=all", "~parts.coarse", "data.samples_per_class=1"),
    *("data.batch_size=2", "data.val_samples=2", "trainer.max_epochs=1", "+trainer.limit_train_batches=1"),
)

Row = tuple[str, list[bool]]


@cache
def _standard(label: str) -> list[np.ndarray]:
    return kanjivg.load(label, False)[0].strokes


def _outline(strokes: Sequence[np.ndarray]) -> np.ndarray:
    """(strokes, 9): points along each stroke, as complex numbers, with the character stretched to a square."""
    lines = []
    for stroke in strokes:
        line = stroke[:, 0] + 1j * stroke[:, 1]
        arc = np.r_[0, np.abs(np.diff(line)).cumsum()]
        lines.append(np.interp(np.linspace(0, arc[-1], 9), arc, line))
    x, y = np.real(lines), np.imag(lines)
    least = 0.3 * max(np.ptp(x), np.ptp(y))
    return (x - x.min()) / max(np.ptp(x), least) + 1j * (y - y.min()) / max(np.ptp(y), least)


def is_rightly_ordered(sample: Sample) -> bool:
    """Whether the nearest one-to-one matching with KanjiVG's standard is in order and forwards. It uses no model."""
    if len(sample.strokes) != len(_standard(str(sample.label))):
        return False
    ink, standard = _outline(sample.strokes), _outline(_standard(str(sample.label)))
    ahead, back = ((np.abs(lines[:, None] - standard) ** 2).mean(2) for lines in (ink, ink[:, ::-1]))
    rows, order = linear_sum_assignment(np.minimum(ahead, back))
    return bool((order == rows).all() and (ahead.diagonal() <= back.diagonal()).all())


def verdicts(recognizer: Recognizer, samples: Sequence[Sample], area: Sequence[float]) -> Iterator[Row]:
    """For rightly ordered samples."""
    rng, kanji, partners = np.random.default_rng(0), defaultdict(list), defaultdict(list)
    for label in kanjivg.characters():
        kanji[len(_standard(label))].append(label)
    for a, b in map(list, PAIRS.split()):
        partners[a].append(b)
        partners[b].append(a)
    inks = [(sample.strokes, str(sample.label)) for sample in samples]

    def passes(strokes: Sequence[np.ndarray], label: str) -> bool:
        return recognizer.check_order(strokes, label).correct

    passed = [passes(*ink) for ink in inks]
    yield "rightly ordered samples pass", passed
    yield "those with a look-alike pass", [p for p, (_, label) in zip(passed, inks, strict=True) if label in partners]
    others = [(s, str(rng.choice([c for c in kanji[len(s)] if c != label]))) for s, label in inks]
    yield "another character with as many strokes fails", [not passes(*ink) for ink in others]
    yield "a look-alike fails", [not passes(s, other) for s, label in inks for other in partners.get(label, [])]
    taps = [([stroke.mean(0, keepdims=True) for stroke in s], label) for s, label in inks[:_WITH_MISTAKES]]
    yield "a tap for every stroke fails", [not passes(*ink) for ink in taps]
    beginnings = [(s[: rng.integers(1, len(s))], label) for s, label in inks if len(s) > 1]
    for name, box in (("in its box", area), ("without its box", None)):
        checks = [recognizer.check_order(*ink, partial=True, area=box) for ink in beginnings]
        yield f"a right beginning passes, {name}", [check.correct for check in checks]


def mistakes(recognizer: Recognizer, samples: Sequence[Sample], area: Sequence[float]) -> Iterator[Row]:
    """One mistake is made in each of some rightly ordered samples."""
    rng = np.random.default_rng(0)
    chosen = [samples[index] for index in rng.permutation(len(samples))[:_WITH_MISTAKES]]
    for name, make in MISTAKES.items():
        found = []
        for sample in chosen:
            if mistake := make(sample.strokes, rng):
                check = recognizer.check_order(mistake.strokes, str(sample.label), mistake.partial, area)
                found.append(bool(mistake.at_fault.intersection(check.faults.get(mistake.fault, []))))
        yield f"{name} is marked", found


def look_ahead(recognizer: Recognizer, samples: Sequence[Sample], times: list[float]) -> Iterator[Row]:
    """For all kanji of eight strokes or more, however they were written. times: gets the CPU seconds of each call."""
    long = [sample for sample in samples if len(_standard(str(sample.label))) >= 8]
    for name, share, top_k in (("three quarters", 0.75, 10), ("half", 0.5, 20)):
        found = []
        for sample in long:
            start = time.process_time()
            candidates = recognizer.complete(sample.strokes[: int(share * len(sample.strokes))], top_k)
            times.append(time.process_time() - start)
            found.append(sample.label in [candidate.label for candidate in candidates])
        yield f"in the first {top_k} after {name} of the strokes", found


def learners(bench: Bench) -> None:
    """`check_order` and `complete` on the learner's and tomoe's ink."""
    recognizer = Recognizer.load(bench.train("learners", *_MODEL).model)
    known = set(kanjivg.characters())
    halves: Sequence[Half] = [bench.half] if bench.half else ["tuning", "held-out"]
    every = {
        (name, half): [sample for sample in read_check_set(bench.data, name, half) if sample.label in known]
        for name in _AREAS
        for half in halves
    }
    ordered = {key: list(filter(is_rightly_ordered, samples)) for key, samples in every.items()}
    times: list[float] = []

    def show(title: str, column: Callable[[tuple[str, Half]], Iterator[Row]]) -> None:
        rows = (
            [cells[0][0], *(_share(found) for _, found in cells)] for cells in zip(*map(column, every), strict=True)
        )
        table(title, ["", *(f"{name}, {half}" for name, half in every)], rows)

    with one_thread():
        recognizer.complete(_standard("十"))
        show("Verdicts in % (samples)", lambda key: verdicts(recognizer, ordered[key], _AREAS[key[0]]))
        show(
            "Mistakes put into real ink, in % (samples)", lambda key: mistakes(recognizer, ordered[key], _AREAS[key[0]])
        )
        show("Look-ahead in % (samples)", lambda key: look_ahead(recognizer, every[key], times))
    median, slow = 1000 * np.quantile(times, [0.5, 0.99])
    print(
        f"\n`complete` over {len(recognizer.labels):,} classes: median {median:.0f} CPU ms, 99th percentile {slow:.0f}"
    )


def _share(found: Sequence[bool]) -> str:
    return f"{percent(float(np.mean(found)))} ({len(found):,})" if found else "none"
