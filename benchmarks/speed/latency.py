"""How soon a recogniser answers: for each character beside zinnia, and the first time beside importing torch."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.accuracy.characters import times_per_character, timing_ink
from benchmarks.harness.bench import EXPERIMENTS, Bench, race, table
from hwr_lightning import HwrError, Recognizer, Sample
from hwr_lightning.atomic import atomic_write
from hwr_lightning.formats.json.writer import write_json_lines

_DEFAULTS = ("mqdf", "compact", "best")


def _models(bench: Bench) -> Iterator[tuple[str, Path]]:
    """The character experiments that `--only` names, or else the defaults; then the files of `--model`."""
    for name in bench.chosen(EXPERIMENTS) if bench.only else _DEFAULTS:
        yield f"`{name}`", bench.experiment(name).model
    yield from bench.models.items()


def _python(*arguments: object) -> None:
    command = [sys.executable, *map(str, arguments)]
    if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
        raise HwrError(f"failed: {' '.join(command)}")


def _first_answer(model: Path, ink: Path) -> dict[str, float]:
    """Seconds from a process's start to its exit. The warm-up compiles the kernels, which is part of set-up."""
    predict = partial(_python, "-m", "hwr_lightning", "predict", model, ink)
    return race({"predict": predict, "torch": partial(_python, "-c", "import torch")}, rounds=3)


def speed(bench: Bench) -> None:
    """Time per character against zinnia, and `hwr predict`'s first answer against importing torch."""
    inks, one_sample = timing_ink(bench), bench.work / "one-sample.jsonl"
    with atomic_write(one_sample) as file:
        write_json_lines([Sample(list(inks[0]))], file)

    def rows() -> Iterator[list[str]]:
        for name, path in _models(bench):
            recognizer = Recognizer.load(path)
            if recognizer.reads_lines and not recognizer.reads_overlaid:
                continue
            times, first = times_per_character(recognizer, inks), _first_answer(path, one_sample)
            ours = [f"{times[way] * 1e3:.3f} ms, {times['zinnia'] / times[way]:.1f}×" for way in ("single", "batch")]
            yield [
                name,
                *ours,
                f"{times['zinnia'] * 1e3:.1f} ms",
                f"{first['predict']:.2f} s",
                f"{first['torch']:.2f} s",
            ]

    table(
        "Time per character on one thread, and zinnia's over it; then whole processes, with one sample to answer",
        ["", "one at a time", "in batches", "zinnia", "`hwr predict`", "`import torch`"],
        rows(),
    )
