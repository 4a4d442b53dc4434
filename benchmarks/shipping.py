"""Exported files: size, accuracy, and the time from process start to the first answer."""

import subprocess
import sys
from functools import partial
from pathlib import Path

from benchmarks.bench import Bench, percent, race, table
from hwr_lightning import Recognizer
from hwr_lightning.inference.evaluation import evaluate

_FORMS = {
    "float32.hwr": [],
    "float16.hwr": ["--precision", "float16"],
    "int8.hwr": ["--precision", "int8"],
    "float32.onnx": [],
}
_FIRST_ANSWER = "import sys, hwr_lightning; hwr_lightning.Recognizer.load(sys.argv[1]).recognize([[[0, 0], [9, 0]]])"


def _first_answer(path: Path) -> None:
    subprocess.run([sys.executable, "-c", _FIRST_ANSWER, path], check=True)


def export(bench: Bench) -> None:
    """The default recogniser in each exported form."""
    source, files = bench.experiment("mqdf").model, {name: bench.work / name for name in _FORMS}
    for name, options in _FORMS.items():
        command = [
            sys.executable,
            "-m",
            "hwr_lightning",
            "export",
            str(source),
            str(files[name]),
            "--overwrite",
            *options,
        ]
        subprocess.run(command, check=True, stdout=sys.stderr)
    times = race({name: partial(_first_answer, path) for name, path in files.items()}, 3)
    rows = []
    for name, path in files.items():
        tomoe = evaluate(Recognizer.load(path), bench.check_sets["tomoe"], bench.lookalikes).overall.top(1)
        rows.append([name, f"{path.stat().st_size / 1e6:.1f} MB", percent(tomoe, 2), f"{times[name]:.2f} s"])
    table("Exports", ["", "size", "tomoe top-1", "start to first answer"], rows)
