"""Writing a model as one ONNX file."""

import json
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from hwr_lightning.atomic import atomic_write
from hwr_lightning.errors import ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.inference.engine import ONNX_KEY, ONNX_VERSION
from hwr_lightning.ink.batch import pack
from hwr_lightning.models.scorer import Scorer


class _Graph(nn.Module):
    def __init__(self, model: Scorer, names: list[str]) -> None:
        super().__init__()
        self.model, self.names = model, names

    def forward(self, features: list[Tensor], asked: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        inputs = dict(zip(self.names, features, strict=True))
        scores, classes = self.model.shortlist(inputs, 1)
        others = self.model(inputs, asked.expand(scores.shape[0], -1))
        return scores / self.model.temperature, classes, others / self.model.temperature


def _settings(features: Featurizer, prefix: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    yield from ((prefix + kind, values) for kind, values in features.describe().items())
    for name, part in features.parts.items():
        yield from _settings(part, f"{prefix}{name}/")


def export_onnx(model: Scorer, path: Path) -> None:
    """Raises ModelError for a kind that searches or aligns, which a fixed graph cannot do."""
    for module in model.modules():
        if isinstance(module, Scorer) and not module.has_fixed_graph:
            raise ModelError(f"ONNX cannot hold a model of kind {module.kind}; export it to a name that ends in .hwr")
    inputs = model.prepare(
        pack([[[[0, 0], [9, 1]]], [[[0, 0], [1, 9]]]])
    )  # two samples, or the batch would be fixed at one
    batch = torch.export.Dim("batch")
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    try:
        with torch.no_grad(), warnings.catch_warnings(action="ignore"):
            program = torch.onnx.export(
                _Graph(model, list(inputs)).eval(),
                (list(inputs.values()), torch.zeros(3, dtype=torch.long)),
                input_names=[*inputs, "asked"],
                output_names=["logits", "classes", "asked_logits"],
                dynamic_shapes=([{0: batch}] * len(inputs), {0: torch.export.Dim("count")}),
                dynamo=True,
                verbose=False,
            )
    except ImportError:
        raise ModelError("writing ONNX needs more packages: pip install onnx onnxscript") from None
    assert program is not None
    proto = program.model_proto
    for node in proto.graph.node:  # they hold stack traces, with the paths of whoever exported
        del node.metadata_props[:]
    header = {"format_version": ONNX_VERSION, "kind": model.kind, "labels": model.labels}
    header |= {"inputs": dict(_settings(model.features)), "credits": model.credits}
    proto.metadata_props.add(key=ONNX_KEY, value=json.dumps(header, ensure_ascii=False))
    with atomic_write(path) as file:
        file.write(proto.SerializeToString())
