"""Single characters: accuracy on the check sets, the cost of training, and speed against zinnia."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from benchmarks import zinnia
from benchmarks.bench import CHECK_SETS, Bench, one_thread, percent, race, table
from hwr_lightning import Recognizer
from hwr_lightning.ink.sample import Strokes

EXPERIMENTS = (
    "mqdf",
    "dlqdf",
    "nn8",
    "imdcnn",
    "ssdcnn8",
    "ssdcnn",
    "cube_search",
    "scpr_hmm",
    "mrf",
    "confusion_heads",
    "mce_combiner",
)


def accuracy(bench: Bench) -> None:
    """Train each experiment with its defaults, and score it on the check sets."""

    def rows() -> Iterator[list[str]]:
        for name in bench.chosen(EXPERIMENTS):
            run = bench.experiment(name)
            tallies = [evaluation.overall for evaluation in bench.evaluate(Recognizer.load(run.model)).values()]
            yield [
                f"`{name}`",
                *(f"{percent(tally.top(1))} / {percent(tally.top(10))}" for tally in tallies),
                percent(sum(tally.top(1) for tally in tallies) / len(tallies), 2),
                f"{run.model.stat().st_size / 1e6:.1f} MB",
                f"{run.seconds / 60:.1f} min, {run.gigabytes:.1f} GB",
            ]

    table("Top-1 / top-10 in %, look-alikes merged", ["", *CHECK_SETS, "mean top-1", "file", "training"], rows())


def training(bench: Bench) -> None:
    """The default training against zinnia_learn on the same templates."""
    bench.train("warm-up", "debug=quick")  # compiles the kernels, which is part of set-up
    (bench.work / "mqdf" / "benchmark.json").unlink(missing_ok=True)  # both are timed in this run
    run = bench.experiment("mqdf")
    baseline = zinnia.learning_seconds(Recognizer.load(run.model).labels, bench.work)
    row = [f"{run.seconds:.0f} s", f"{baseline:.0f} s", f"{run.seconds / baseline:.2f}", f"{run.gigabytes:.1f} GB"]
    table("Training", ["hwr train", "zinnia_learn", "ratio", "memory"], [row])


def timing_ink(bench: Bench) -> list[Strokes]:
    """60 samples, evenly spaced, from each check set."""
    return [s.strokes for samples in bench.check_sets.values() for s in samples[:: len(samples) // 60][:60]]


def one_at_a_time(recognizer: Recognizer, inks: Sequence[Strokes]) -> None:
    for ink in inks:
        recognizer.recognize(ink)


def speed(bench: Bench) -> None:
    """Strokes to ten candidates on one thread, against zinnia with Debian's Japanese model."""
    inks = timing_ink(bench)
    baseline = zinnia.Zinnia(inks)

    def rows() -> Iterator[list[str]]:
        for name in bench.chosen(EXPERIMENTS):
            recognizer = Recognizer.load(bench.experiment(name).model)
            tasks: dict[str, Callable[[], object]] = {
                "single": partial(one_at_a_time, recognizer, inks),
                "batch": partial(recognizer.recognize_batch, inks),
            }
            with one_thread():
                times = race({"zinnia": baseline.recognize_all, **tasks}, rounds=3)
            cells = [f"{times[way] / len(inks) * 1e3:.3f} ms ({times['zinnia'] / times[way]:.1f}×)" for way in tasks]
            yield [f"`{name}`", *cells, f"{times['zinnia'] / len(inks) * 1e3:.2f} ms"]

    table("Time per character (times faster than zinnia)", ["", "one at a time", "in batches", "zinnia"], rows())
