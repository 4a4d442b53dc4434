"""Whole lines. No open corpus of real ones is at hand, so they are composed from real characters."""

import gzip
import re
import tracemalloc
from collections import defaultdict
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
import torch

from benchmarks import zinnia
from benchmarks.bench import Bench, one_thread, percent, race, table
from benchmarks.characters import timing_ink
from benchmarks.correction import skewed_scores
from hwr_lightning import Recognizer, Sample
from hwr_lightning.core.line_errors import LineCounts, count_line
from hwr_lightning.genetic import SearchSettings
from hwr_lightning.inference.line_evaluation import LineEvaluation
from hwr_lightning.methods.combiner.fitting import MceFitter, MceSearch
from hwr_lightning.methods.combiner.model import Combiner
from hwr_lightning.methods.lattice_lines import geometry
from hwr_lightning.methods.lattice_lines.fitting import GROUPS, KnownLine, WeightSearch, centre_scores
from hwr_lightning.methods.lattice_lines.model import LineModel
from hwr_lightning.methods.lattice_lines.module import TextLinesMethod
from hwr_lightning.synthesis.lines import Layout, Place, compose

# Tighter, more uneven and more sloping than the training layout.
_LAYOUT = Layout(gap=(0.0, 0.3), gap_noise=0.09, size_noise=0.12, lift_noise=0.06, slope=0.05, drift=0.02)
_SMALL_KANA = dict(zip("ぁぃぅぇぉっゃゅょァィゥェォッャュョ", "あいうえおつやゆよアイウエオツヤユヨ", strict=True))
_BRIEF = SearchSettings(population=12, generations=8)


def composed_lines(bench: Bench, labels: list[str], count: int, length: int = 10) -> list[Sample]:
    """Runs of the test text whose characters all have real ink, each at the size that it has in its own set.

    The sets have no punctuation and no small kana. A small kana is the full-size one, shrunk and lowered.
    """
    ink = defaultdict(list)
    for name in ("tomoe", "kana"):
        sizes = [np.ptp(np.concatenate(sample.strokes), axis=0).max() for sample in bench.check_sets[name]]
        for sample, size in zip(bench.check_sets[name], np.divide(sizes, np.median(sizes)), strict=True):
            ink[str(sample.label)].append((sample.strokes, Place(size * (1 if str(sample.label) >= "一" else 0.9))))
    for small, full in _SMALL_KANA.items():
        ink[small] = [(strokes, Place(0.65 * place.size, 0.17)) for strokes, place in ink[full]]
    with gzip.open(bench.data / "aozora" / "test.txt.gz", "rt", encoding="utf-8") as file:
        runs = re.findall(f"[{re.escape(''.join(c for c in labels if ink[c]))}]{{10}}", file.read())
    rng, lines = np.random.default_rng(0), []
    for chosen in rng.permutation(runs)[: count * length // 10].reshape(count, -1):
        text = "".join(chosen)
        strokes, places = zip(*(ink[c][rng.integers(len(ink[c]))] for c in text), strict=True)
        lines.append(compose(text, strokes, places, _LAYOUT, rng))
    return lines


def _overrides(bench: Bench) -> list[str]:
    character = bench.experiment("mqdf").model
    return ["experiment=text_lines", f"parts.character.file={character}"]


def _rates(rates: dict[str, Any]) -> list[str]:
    return [percent(rates[name], 2) for name in ("correct_rate", "accurate_rate", "segmentation_f")]


def _read_with(search: WeightSearch, weights: np.ndarray, samples: list[Sample]) -> dict[str, float]:
    """The rates on lattices that have been built already."""
    search.model.weights.data.copy_(torch.from_numpy(weights))
    counts = (
        count_line(s, search.model.read(lattice), {}) for s, lattice in zip(samples, search.lattices, strict=True)
    )
    return reduce(LineCounts.plus, counts).rates()


def _method(bench: Bench) -> TextLinesMethod:
    method = bench.prepare(*_overrides(bench), f"model.text={bench.data}/aozora/train.txt.gz").method
    assert isinstance(method, TextLinesMethod)
    return method


def lines(bench: Bench) -> None:
    """Accuracy on composed lines, with each group of terms switched off; look-alikes are not merged."""
    run = bench.train("text_lines-aozora", *_overrides(bench), f"model.text={bench.data}/aozora/train.txt.gz")
    recognizer = Recognizer.load(run.model)
    test = composed_lines(bench, recognizer.labels, 400)
    known = [KnownLine.of(line, {}) for line in test]
    edges = [geometry.measure(line.frame, line.spans) for line in known]
    touching = np.mean([edge[1:, geometry.START] <= edge[:-1, geometry.STOP] for edge in edges])

    def rows() -> Iterator[list[str]]:
        for name, own in (
            ("all terms, Aozora trigram", run),
            ("all terms, default trigram", bench.train("text_lines", *_overrides(bench))),
        ):
            cost = f"{own.seconds / 60:.1f} min, {own.gigabytes:.1f} GB"
            yield [name, *_rates(LineEvaluation(Recognizer.load(own.model), test).summary()), cost]
        method = _method(bench)
        tuning, testing = (
            WeightSearch(method.model, method.tuning_lines[:100], {}),
            WeightSearch(method.model, known, {}),
        )
        for name, without in {
            **{f"without {group}": [group] for group in GROUPS},
            "recognition alone": list(GROUPS),
        }.items():
            yield [name, *_rates(_read_with(testing, tuning.run(_BRIEF, without, 0), test)), ""]

    title = f"{len(test)} composed lines of ten characters; {touching:.0%} of neighbours overlap"
    table(title, ["", "correct", "accurate", "segmentation F", "training"], rows())


def line_speed(bench: Bench) -> None:
    """Time and memory for lines of 10 and 100 characters, on one thread."""
    recognizer = Recognizer.load(bench.train("text_lines", *_overrides(bench)).model)
    inks, sets = (
        timing_ink(bench),
        {length: composed_lines(bench, recognizer.labels, 300 // length, length) for length in (10, 100)},
    )

    def read(samples: list[Sample]) -> None:
        for sample in samples:
            recognizer.recognize_line(sample.strokes)

    with one_thread():
        times = race(
            {"zinnia": zinnia.Zinnia(inks).recognize_all, **{str(n): partial(read, s) for n, s in sets.items()}}, 3
        )
    rows = []
    for length, samples in sets.items():
        tracemalloc.start()
        read(samples[:3])
        peak, each = tracemalloc.get_traced_memory()[1], times[str(length)] / len(samples)
        tracemalloc.stop()
        rows.append(
            [length, f"{each * 1e3:.0f} ms", f"{each / times['zinnia'] * len(inks):.1f}", f"{peak / 1e6:.1f} MB"]
        )
    table("One line", ["characters", "time", "zinnia characters", "peak of NumPy and Python memory"], rows)


def line_combiners(bench: Bench) -> None:
    """The string rows of Zhu et al.'s Table IV: each combination function and loss, under Eq. 2 and Eq. 3."""
    trained, method = Recognizer.load(bench.experiment("mce_combiner").model).model, _method(bench)
    assert isinstance(trained, Combiner)
    scored, base, members = (
        skewed_scores(trained, 6000, 1),
        method.model,
        {name: trained.part(name) for name in trained.parts},
    )
    test = composed_lines(bench, base.labels, 50)
    known = [KnownLine.of(line, {}) for line in test]

    def accurate_rate(combiner: Combiner, criterion: str) -> str:
        model = LineModel(
            base.labels,
            base.features,
            base.settings.model_copy(update={"criterion": criterion}),
            {"character": combiner},
        )
        shared = {
            k: v for k, v in base.state_dict().items() if not k.startswith(("parts.", "weights", "score_offsets"))
        }
        model.load_state_dict(shared, strict=False)
        centre_scores(model, method.tuning_lines[:20])
        weights = WeightSearch(model, method.tuning_lines[:25], {}).run(_BRIEF, (), 0)
        return percent(_read_with(WeightSearch(model, known, {}), weights, test)["accurate_rate"])

    def rows() -> Iterator[list[str]]:
        for name, units in (("linear", 0), ("2 units", 2), ("3 units", 3)):
            row = [name]
            for loss in ("mce", "likelihood", "top20"):
                fitter = MceFitter(scored, len(base.labels), MceSearch.parse({"units": units, "loss": loss}, ""), 0)
                combiner = Combiner(
                    base.labels, base.features, trained.settings.model_copy(update={"units": units}), members
                )
                combiner.load_state_dict(
                    {"score_mean": trained.score_mean, "score_scale": trained.score_scale}, strict=False
                )
                with torch.no_grad():
                    combiner.weights[:1] = fitter.fit(fitter.settings).weights
                row.append(" / ".join(accurate_rate(combiner, criterion) for criterion in ("combined", "members")))
            yield row

    table(f"Accurate rate under Eq. 2 / Eq. 3 on {len(test)} composed lines", ["", "Eq. 5", "Eq. 12", "Eq. 13"], rows())
