"""What each step towards quick hands gives, for a small MQDF on the hanzi of the real Chinese lines."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from benchmarks.harness.bench import Bench, percent, table
from benchmarks.harness.notes import note_lines
from hwr_lightning import Recognizer, Sample
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.line import as_trace
from hwr_lightning.language.widths import fold_width
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_lightning.synthesis.templates import FIRST_KANJI
from hwr_runtime.query import LineQuery
from hwr_runtime.segments.reader import SegmentReader

_FREQUENT = 1000  # hanzi that are classes, beside those of the lines
_STEPS = {
    "templates with noise": ["data.style.quick=0", "data.style.spacing=0"],
    "and uneven spacing": ["data.style.quick=0"],
    "and a pen with inertia": ["data.style.quick=0.7", "data.style.abbreviate=0"],
    "and running-hand forms": ["data.style.quick=0.7"],
    "and fonts": ["data.style.quick=0.7", "data.fonts=[long-cang,zhi-mang-xing,ma-shan-zheng]"],
}


def _hanzi(line: Sample, reader: SegmentReader) -> Iterator[Sample]:
    """Cut by the best path that spells the transcript. A line that has no such path gives none."""
    text, lattice = fold_width(str(line.label)), reader.lattice(reader.frame(as_trace(pack([line])), LineQuery()))
    classes = [reader.labels.index(label) if label in reader.labels else 0 for label in text]
    scores = lattice.scores(np.tile(classes, (len(lattice.spans), 1)))
    best: dict[tuple[int, int], tuple[float, list[int]]] = {(0, 0): (0.0, [])}  # by the piece and the character reached
    for segment, (first, stop) in enumerate(lattice.spans.tolist()):
        for place in range(len(text)):
            total, segments = best.get((first, place), (-math.inf, []))
            if total + scores[segment, place] > best.get((stop, place + 1), (-math.inf,))[0]:
                best[stop, place + 1] = total + scores[segment, place], [*segments, segment]
    for label, segment in zip(text, best.get((len(lattice.frame), len(text)), (0, []))[1], strict=False):
        if label >= FIRST_KANJI:
            points, bounds = lattice.frame.ink(*lattice.spans[segment])
            yield Sample(np.split(points, bounds[1:-1]), label)


def quick_hands(bench: Bench) -> None:
    """Top-1 of a small MQDF on real hanzi, as the synthetic writers gain each habit of quick hands."""
    model = bench.ready_made("zh").model
    assert isinstance(model, CrfLineModel)
    reader, lines = model.reader(), note_lines(bench.data)
    writers = {
        name: [one for line in lines[name] for one in _hanzi(line, reader)] for name in lines if name[:2] == "zh"
    }
    text = (bench.data / "chinese-text" / "encyclopedia-train.txt").read_text("utf-8")
    counts = Counter(
        label for label in text if label >= FIRST_KANJI and label.encode("gb2312", "ignore") and label.isalpha()
    )
    classes = {*dict(counts.most_common(_FREQUENT)), *(str(one.label) for own in writers.values() for one in own)}
    (file := bench.work / "quick-hands.txt").write_text("".join(sorted(classes)), "utf-8")

    def row(number: int, title: str) -> list[str]:
        overrides = "data=chinese", f"data.classes={file}", "prior=null", "data.val_samples=1000", *_STEPS[title]
        recognizer = Recognizer.load(bench.train(f"quick-hands-{number}", *overrides).model)
        right = [[recognizer.recognize(one, 1)[0].label == one.label for one in own] for own in writers.values()]
        return [title, *(percent(float(np.mean(own))) for own in right)]

    rows = [*map(row, range(len(_STEPS)), _STEPS), ["hanzi", *(str(len(own)) for own in writers.values())]]
    table(f"Exact top-1 in %, among {len(classes):,} classes and without a prior", ["", *writers], rows)
