"""Running the files of `hwr export` on ONNX Runtime, without torch."""

import base64
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy
from pydantic import Field

from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.inference.engines.engine import Engine, ReadLine
from hwr_lightning.inference.storage.migration import current_features
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.line import as_trace
from hwr_lightning.language.prior import Prior, PriorSettings
from hwr_lightning.settings import Settings
from hwr_runtime.characters import CharacterReader
from hwr_runtime.graph import FORMAT_VERSION, HEADER_KEY, Graph
from hwr_runtime.segments.exported import exported_reader

ONNX_PRIOR_KEY = "hwr_prior"  # the prior's arrays, as safetensors in base64
_VERSIONS = (1, FORMAT_VERSION)  # version 1 has no language prior
_DAMAGED_HEADER = "an ONNX file, but its hwr description is missing or damaged"


def import_onnxruntime(purpose: str) -> Any:
    """The module, with its telemetry off. `purpose` starts the message if it is missing."""
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    try:
        import onnxruntime
    except ImportError:
        raise ModelError(f"{purpose} needs ONNX Runtime: pip install onnxruntime") from None
    return onnxruntime


def open_onnx(path: Path) -> "RuntimeModel | OnnxEngine":
    """For a file that takes ink, or for one that takes features."""
    import_onnxruntime(f"{path}: reading it")
    if not path.is_file():
        raise ModelError(f"{path}: no such file")
    graph = Graph(path.read_bytes(), str(path), threads=0)  # ONNX Runtime chooses how many
    description = graph.json_metadata(HEADER_KEY) or {}
    if "format_version" not in description:
        raise ModelError(f"{path}: {_DAMAGED_HEADER}")
    if (version := description["format_version"]) not in _VERSIONS:
        raise ModelError(f"{path}: its format version is {version!r:.20}; upgrade hwr_lightning")
    return RuntimeModel(graph, description) if "input" in description else OnnxEngine(graph, description)


class RuntimeModel:
    """A file that takes ink. It is no `Engine`, because `hwr_runtime` does all that lies between ink and candidates."""

    model = prior = None
    read_line: ReadLine | None = None

    def __init__(self, graph: Graph, description: dict[str, Any]) -> None:
        self.labels, _, reads, tables = graph.describe()
        if reads == "line":
            raise ModelError(f"{graph.name}: a line model's ONNX file is for other runtimes; use the .hwr file here")
        self.description, self.reads_context, self.reads_overlaid = (
            description,
            "context_weight" in tables,
            reads == "both",
        )
        self.reader = CharacterReader(graph, self.labels, tables)
        if reads == "both":
            lines = exported_reader(graph, self.labels, tables)
            self.read_line = lambda ink, query: lines.read(as_trace(ink), query)


class _Header(Settings):
    format_version: int
    kind: str
    labels: list[str] = Field(min_length=1)
    inputs: dict[str, dict[str, Any]]
    credits: list[str]
    prior: PriorSettings | None = None


class OnnxEngine(Engine):
    """A file that takes features. See docs/deployment.md for its inputs and outputs."""

    def __init__(self, graph: Graph, description: dict[str, Any]) -> None:
        self.graph, self.description = graph, description
        try:
            header = _Header.parse(description, "")
        except ConfigError:
            raise ModelError(f"{graph.name}: {_DAMAGED_HEADER}") from None
        try:
            self.features = {
                name: Featurizer.parse(current_features({name.rpartition("/")[2]: own}))
                for name, own in header.inputs.items()
            }
        except ConfigError as error:
            raise ModelError(f"{graph.name}: {error}") from None
        self.labels, self.reads_taps = header.labels, any(own.dot_size > 0 for own in self.features.values())
        self._in_graph = np.zeros(len(self.labels), np.float32)  # the graph adds the prior, for other languages' sake
        if header.prior:
            self.prior = self._read_prior(graph.metadata.get(ONNX_PRIOR_KEY, ""), header.prior)
            self._in_graph = self.prior.without_hints(self.prior.weight)

    def _read_prior(self, text: str, settings: PriorSettings) -> Prior:
        try:
            arrays = safetensors.numpy.load(base64.b64decode(text))
        except (ValueError, KeyError, safetensors.SafetensorError):
            arrays = {}
        found = {name: (values.shape, values.dtype) for name, values in arrays.items() if np.isfinite(values).all()}
        if found != settings.layout(len(self.labels)):
            raise ModelError(f"{self.graph.name}: damaged: its language prior does not fit its description")
        return Prior.of(arrays, settings.weight)

    def compute_inputs(self, ink: InkBatch) -> dict[str, np.ndarray]:
        return {name: values for name, own in self.features.items() for values in own(ink).values()}

    def _run(self, outputs: list[str], ink: InkBatch, asked: np.ndarray) -> list[np.ndarray]:
        return self.graph.feed(outputs, self.inputs(ink) | {"asked": asked})

    def shortlist(self, ink: InkBatch, count: int) -> tuple[np.ndarray, np.ndarray]:
        logits, classes = self._run(["logits", "classes"], ink, np.zeros(1, np.int64))
        if not (np.isfinite(logits).any(1).all() and 0 <= classes.min() <= classes.max() < len(self.labels)):
            raise ModelError(f"{self.graph.name}: damaged: it answers with no class, or one that it has no label for")
        return logits - self._in_graph[classes], classes

    def score(self, ink: InkBatch, classes: np.ndarray) -> np.ndarray:
        return self._run(["asked_logits"], ink, classes.astype(np.int64))[0] - self._in_graph[classes]
