"""What every benchmark needs: the real ink, trained models, timing, and tables."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import psutil
import torch

from benchmarks.harness.check_sets import Half, read_check_set
from hwr_lightning import HwrError, Recognizer, Sample
from hwr_lightning.atomic import write_text
from hwr_lightning.core.fitting import experiment
from hwr_lightning.data.classes import choose_classes
from hwr_lightning.formats.class_lists import read_merged_classes
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.drawings import drawings
from hwr_lightning.training.config import RunConfig
from hwr_lightning.training.run import Fit, prepare

EXPERIMENTS = (
    *("mqdf", "dlqdf", "nn8", "imdcnn", "ssdcnn8", "ssdcnn", "resnet", "lstm", "transformer"),
    *("cube_search", "scpr_hmm", "mrf", "confusion_heads", "mce_combiner", "best", "compact"),
)

# The check sets on which methods are compared, with look-alikes merged. The headline has all of check_sets.py.
METHOD_SETS = ("tomoe", "learner", "kana", "irregular", "katakana")

# Parts that are another experiment's very model, and need not be trained twice.
SAME_AS = {
    "text_lines": {"character": "mqdf"},
    "dlqdf": {"base": "mqdf"},
    "confusion_heads": {"base": "mqdf"},
    "mce_combiner": {"online": "mrf"},
    "best": {"network": "resnet", "gaussians": "mqdf"},
    "compact": {"teacher": "best"},
}


@dataclass(frozen=True)
class Run:
    """A finished `hwr train`: wall time from process start to exit, and peak private memory."""

    folder: Path
    seconds: float
    gigabytes: float

    @property
    def model(self) -> Path:
        return self.folder / "model.hwr"

    @property
    def metrics(self) -> dict[str, Any]:
        return json.loads((self.folder / "metrics.json").read_text())


@dataclass
class Bench:
    """data: the folder of real ink. work: where runs are kept; a run that is already there is not repeated.

    models: files to measure beside the experiments, by name. half: of the check sets; None leaves it to the section.
    lines: the size of a set of composed lines.
    """

    data: Path
    work: Path
    only: Sequence[str] = ()
    models: Mapping[str, Path] = field(default_factory=dict)
    half: Half | None = None
    lines: int = 150

    @cached_property
    def check_sets(self) -> dict[str, list[Sample]]:
        return {name: read_check_set(self.data, name) for name in METHOD_SETS}

    @cached_property
    def lookalikes(self) -> dict[str, str]:
        return read_merged_classes(self.data / "lookalikes.txt")

    def chosen(self, names: Iterable[str]) -> list[str]:
        """Those of the names that `--only` lets through."""
        return [name for name in names if not self.only or name in self.only]

    def character_models(self, defaults: Sequence[str]) -> dict[str, Recognizer]:
        """The character experiments that `--only` names, or else the defaults; then those of `--model`."""
        names = [name for name in self.only if name in EXPERIMENTS] if self.only else defaults
        return self._recognizers(names, reads_lines=False)

    def line_models(self, experiments: Sequence[str]) -> dict[str, Recognizer]:
        """Those of the experiments that `--only` lets through; then the line models of `--model`."""
        return self._recognizers(self.chosen(experiments), reads_lines=True)

    def ready_made(self, name: str) -> Recognizer:
        """`ja` or `zh`, unless `--model` gives another file that name."""
        return Recognizer.load(self.models.get(name, name))

    def _recognizers(self, experiments: Sequence[str], reads_lines: bool) -> dict[str, Recognizer]:
        given = {name: Recognizer.load(path) for name, path in self.models.items()}
        suited = {
            name: r
            for name, r in given.items()
            if (r.reads_lines if reads_lines else r.reads_overlaid or not r.reads_lines)
        }
        return {f"`{name}`": Recognizer.load(self.experiment(name).model) for name in experiments} | suited

    def train(self, name: str, *overrides: str) -> Run:
        folder, record = self.work / name, self.work / name / "benchmark.json"
        if not record.exists() or json.loads(record.read_text())["overrides"] != list(overrides):
            command = [
                sys.executable,
                "-m",
                "hwr_lightning",
                "train",
                *overrides,
                f"run_dir={folder}",
                "overwrite=true",
            ]
            seconds, gigabytes = measure(command)
            write_text(record, json.dumps({"overrides": overrides, "seconds": seconds, "gigabytes": gigabytes}))
        stored = json.loads(record.read_text())
        return Run(folder, stored["seconds"], stored["gigabytes"])

    def sweep(self, name: str, jobs: int, *overrides: str) -> list[dict[str, Any]]:
        """The metrics of each job of a sweep."""
        self.train(name, "-m", *overrides)
        return [json.loads((self.work / name / str(job) / "metrics.json").read_text()) for job in range(jobs)]

    def prepare(self, *overrides: str) -> Fit:
        """A run that is set up in this process, and not yet fitted."""
        return prepare(compose(*overrides), self.work / "in-process")

    def experiment(self, name: str) -> Run:
        """An experiment with its default settings. Its cost includes that of parts which were trained already."""
        parts = {part: self.experiment(other) for part, other in SAME_AS.get(name, {}).items()}
        own = self.train(name, f"experiment={name}", *(f"parts.{part}.file={run.model}" for part, run in parts.items()))
        runs = [own, *parts.values()]
        return Run(own.folder, sum(run.seconds for run in runs), max(run.gigabytes for run in runs))


@cache
def default_classes() -> list[str]:
    return choose_classes("default", sorted({*kanjivg.characters(), *drawings()}))


def compose(*overrides: str) -> RunConfig:
    return RunConfig.parse(experiment.compose(overrides), "")


def measure(command: Sequence[str], quiet: bool = False) -> tuple[float, float]:
    """(seconds, peak GB) of a command. Memory is sampled, and summed over its processes, without mapped files."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(command, stdout=subprocess.DEVNULL if quiet else sys.stderr, env=os.environ)
    while process.poll() is None:
        with suppress(psutil.Error):
            usage = [each.memory_info() for each in (process, *process.children(recursive=True))]
            peak = max(peak, sum(info.rss - getattr(info, "shared", 0) for info in usage))
        time.sleep(0.25)
    if process.returncode:
        raise HwrError(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, peak / 1e9


def race(tasks: Mapping[str, Callable[[], object]], rounds: int = 5) -> dict[str, float]:
    """The median seconds of each task, after one warm-up. They take turns, so a change in load touches all alike."""
    times: dict[str, list[float]] = {name: [] for name in tasks}
    for _ in range(rounds + 1):
        for name, task in tasks.items():
            start = time.perf_counter()
            task()
            times[name].append(time.perf_counter() - start)
    return {name: sorted(values[1:])[rounds // 2] for name, values in times.items()}


@contextmanager
def one_thread() -> Iterator[None]:
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown, a row at a time."""
    print(f"\n{title}\n")
    print("| " + " | ".join(header) + " |\n" + "| --- " * len(header) + "|", flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def percent(fraction: float, digits: int = 1) -> str:
    return f"{100 * fraction:.{digits}f}"
