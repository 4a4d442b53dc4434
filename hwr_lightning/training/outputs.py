"""What a finished run leaves beside its model."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hwr_lightning.atomic import atomic_write, write_text
from hwr_lightning.data.module import InkData
from hwr_lightning.formats import json_ink
from hwr_lightning.inference.evaluation import Evaluation, evaluate
from hwr_lightning.inference.recognizer import Recognizer
from hwr_lightning.ink.sample import Sample
from hwr_lightning.reporting.report import write_report

_EXAMPLES = 5


def write_outputs(
    folder: Path, data: InkData, metrics: Mapping[str, Any], epochs: list[dict[str, float]]
) -> Evaluation:
    """metrics.json, example.jsonl and report.html. The report is made with the model file, as users will run it."""
    indices = np.unique(np.linspace(0, len(data.val), _EXAMPLES + 2)[1:-1].astype(int))
    ink = data.val.ink(indices)
    with atomic_write(folder / "example.jsonl") as file:
        strokes = ([(stroke * 1000).round() for stroke in ink.sample(row)] for row in range(ink.size))
        json_ink.write(map(Sample, strokes, (data.labels[target] for target in data.val.targets[indices])), file)

    split, dataset = ("val", data.val) if data.test is None else ("test", data.test)
    evaluation = evaluate(Recognizer.load(folder / "model.hwr"), dataset.samples(data.labels), data.merged)
    subject = f"{'Test' if split == 'test' else 'Validation'} set: {data.descriptions[split]}."
    if left_out := data.unknown_labels.get(split):
        subject += f" {left_out:,} more sample(s) have labels outside the classes, and are left out."
    write_report(folder / "report.html", str(folder), subject, evaluation, epochs)
    write_text(folder / "metrics.json", json.dumps(metrics, indent=2, ensure_ascii=False) + "\n")
    return evaluation
