"""A model file on ONNX Runtime: its graph, and what it says about itself."""

import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from hwr_runtime.errors import ModelError
from hwr_runtime.ink import Ink
from hwr_runtime.tables import TABLES_KEY, Tables

FORMAT_VERSION = 2
HEADER_KEY = "hwr"
_HOW_TO_EXPORT = "write one with: hwr export MODEL model.onnx --input ink"


class Description(NamedTuple):
    labels: list[str]
    credits: list[str]
    reads: str  # "character", "line" or "both"
    tables: Tables


class Graph:
    """name: of the file, for messages."""

    def __init__(self, content: bytes, name: str, threads: int) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # it has to be set before the import
        import onnxruntime

        self.name = name
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = threads, 4
        try:
            # From bytes, a graph has no folder in which to find other files; unfolded, it cannot grow while it loads.
            self._session = onnxruntime.InferenceSession(
                content,
                options,
                ["CPUExecutionProvider"],
                disabled_optimizers=["ConstantFolding"],
                enable_fallback=False,
            )
        except Exception as error:  # ONNX Runtime's errors have no common base
            raise ModelError(f"{name}: not an ONNX file, or a damaged or truncated one; {_HOW_TO_EXPORT}") from error

    @property
    def metadata(self) -> dict[str, str]:
        return self._session.get_modelmeta().custom_metadata_map

    @property
    def input_shapes(self) -> dict[str, list[int | None]]:
        """None stands for a free size."""
        inputs = self._session.get_inputs()
        return {
            one.name: [size if isinstance(size, int) and size > 0 else None for size in one.shape] for one in inputs
        }

    def describe(self) -> Description:
        damaged = ModelError(f"{self.name}: its hwr description is missing or damaged; {_HOW_TO_EXPORT}")
        if (header := self.json_metadata(HEADER_KEY)) is None:
            raise damaged
        if "input" not in header:
            raise ModelError(f"{self.name}: it takes features, not ink; {_HOW_TO_EXPORT}")
        if (version := header.get("format_version")) != FORMAT_VERSION:
            raise ModelError(f"{self.name}: its format version is {version!r:.20}; upgrade hwr-runtime")
        labels, credits, reads = header.get("labels", []), header.get("credits", ""), header.get("reads")
        entries = self.json_metadata(TABLES_KEY)
        has_labels = _is_text_list(labels) and len(labels) > 0
        if not (entries and has_labels and _is_text_list(credits) and reads in ("character", "line", "both")):
            raise damaged
        return Description(labels, credits, reads, Tables(entries, len(labels), self.name))

    def run(self, outputs: Sequence[str], ink: Ink, asked: np.ndarray | None = None, **inputs: np.ndarray) -> Any:
        """A list of arrays. asked: the classes of `asked_logits`."""
        lengths = ink.lengths if asked is None else np.concatenate([ink.lengths, -1 - asked])
        return self.feed(outputs, {"points": ink.points, "stroke_lengths": lengths, **inputs})

    def feed(self, outputs: Sequence[str] | None, inputs: Mapping[str, np.ndarray]) -> Any:
        """A list of arrays, from inputs of any names. None asks for all outputs."""
        try:
            return self._session.run(outputs, inputs)
        except Exception as error:
            raise ModelError(f"{self.name}: ONNX Runtime cannot run it: {' '.join(str(error).split()):.200}") from None

    def damaged(self) -> ModelError:
        """The error for outputs that no sound model gives."""
        return ModelError(f"{self.name}: damaged: its scores are not numbers, or do not fit its labels")

    def json_metadata(self, key: str) -> dict[str, Any] | None:
        try:
            value = json.loads(self.metadata[key])
        except (KeyError, ValueError, RecursionError):
            return None
        return value if isinstance(value, dict) else None


def _is_text_list(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, str) for item in value)
