"""Writing a model as an ONNX file that takes raw ink. docs/onnx.md is its contract.

The features come from running `features/tensor` on symbols, and the model from torch's exporter.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
import torch
from onnx import ModelProto, TensorProto, helper
from torch import Tensor, nn

from hwr_lightning.atomic import atomic_write
from hwr_lightning.core.kinds import has_plugin_code
from hwr_lightning.core.lines.ctc.reader import CtcReader
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.core.sequences import sequence_lengths
from hwr_lightning.errors import ModelError
from hwr_lightning.features.strips import CHANNELS
from hwr_lightning.features.tensor import ops
from hwr_lightning.features.tensor.clean import clean, drop_stray_dots
from hwr_lightning.features.tensor.featurizer import extract, has_tensor_form
from hwr_lightning.features.tensor.ink import TensorInk
from hwr_lightning.features.tensor.line import placed_strip, true_strokes
from hwr_lightning.features.tensor.line_points import line_frames
from hwr_lightning.inference.engines.onnx_engines import import_onnxruntime
from hwr_lightning.inference.export.builder import GraphBuilder
from hwr_lightning.inference.export.symbols import Symbol
from hwr_lightning.inference.export.tables import character_tables, line_tables, segment_tables
from hwr_lightning.inference.export.trace import check_fixed_graph, trace
from hwr_lightning.ink.batch import EXAMPLE_INK, pack
from hwr_lightning.language.prior import Prior
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_lightning.methods.ctc_lines.model import CtcLineModel
from hwr_lightning.methods.lstm_ctc.model import LstmCtcModel
from hwr_runtime.graph import FORMAT_VERSION, HEADER_KEY, Graph
from hwr_runtime.tables import TABLES_KEY

_LARGEST = 1e37  # coordinate, so that no difference overflows
_BAD_INK = "bad ink: it needs at least one point, finite coordinates, and stroke_lengths that add up to the points"

Shape = list[int | str]


def export_ink_onnx(model: Scorer, path: Path) -> None:
    """Raises ModelError if the model or its features cannot be a graph."""
    prior = model.language_prior.numpy() if model.language_prior else None
    if isinstance(model, CtcReader):
        reads, proto, tables = "line", _line_graph(model), line_tables(model)
    else:
        reads, proto, tables = "character", _character_graph(model, prior), character_tables(model.labels, prior)
    if isinstance(model, CrfLineModel):
        reads, tables = "both", segment_tables(model, tables)
    header = {"format_version": FORMAT_VERSION, "input": "ink", "reads": reads, "kind": model.kind}
    header |= {"labels": model.labels, "credits": model.credits}
    for key, value in ((HEADER_KEY, header), (TABLES_KEY, tables)):
        proto.metadata_props.add(key=key, value=json.dumps(value, ensure_ascii=False))
    with atomic_write(path) as file:
        file.write(proto.SerializeToString())


class _InkGraph:
    """A graph in the making, which starts from one sample's ink. Its tensors are symbols.

    asked: the classes that the negative entries of `stroke_lengths` name.
    """

    def __init__(self) -> None:
        self._builder = GraphBuilder()
        self._inputs: list[Any] = []
        self._opsets: Sequence[Any] = ()
        points = self.input("points", np.float32, ["points", 2])
        entries = self.input("stroke_lengths", np.int64, ["strokes"])
        self.asked = -1 - entries[entries < 0]
        lengths = entries[entries > 0]
        self.ink = TensorInk.of_one_sample(*_checked(points, lengths))

    def input(self, name: str, dtype: type, shape: Shape) -> Tensor:
        self._inputs.append(
            helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(np.dtype(dtype)), shape)
        )
        return cast(Tensor, Symbol(self._builder, name, dtype, len(shape)))

    def call(self, traced: ModelProto, inputs: Mapping[str, Tensor]) -> list[Tensor]:
        """The outputs of a graph from torch's exporter."""
        self._opsets = [opset for opset in traced.opset_import if not opset.domain]
        types = [output.type.tensor_type for output in traced.graph.output]
        names = self._builder.include(traced.graph, {name: cast(Symbol, value).name for name, value in inputs.items()})
        return [
            cast(
                Tensor, Symbol(self._builder, name, helper.tensor_dtype_to_np_dtype(own.elem_type), len(own.shape.dim))
            )
            for name, own in zip(names, types, strict=True)
        ]

    def finish(self, **outputs: tuple[Tensor, Shape]) -> ModelProto:
        described = [
            (helper.make_tensor_value_info(name, TensorProto.FLOAT, shape), cast(Symbol, value).name)
            for name, (value, shape) in outputs.items()
        ]
        return self._builder.finish(self._inputs, described, self._opsets)


def _checked(points: Tensor, lengths: Tensor) -> tuple[Tensor, Tensor]:
    """ONNX has no assertion. For bad ink, this reads past the end of a table, in a node whose name says why."""
    finite = (points.abs() < _LARGEST).long().reshape(-1).sum(0)
    count = cast(Tensor, ops.row_count(points))
    is_good = (finite == 2 * count) & (lengths.sum(0) == count) & (count > 0)
    zero = cast(Symbol, ops.constant(points, [0])).apply("Gather", cast(Symbol, (~is_good).long()), name=_BAD_INK)
    checked = points + cast(Tensor, zero).float()  # every later step reads one of these, so the check comes first
    return checked, lengths + cast(Tensor, zero)


class _ShapeLogits(nn.Module):
    """One sample's calibrated logits, without the prior: (shortlist, its classes, those of the asked classes)."""

    def __init__(self, model: Scorer, names: Sequence[str]) -> None:
        super().__init__()
        self.model, self.names = model, names

    def forward(self, features: list[Tensor], asked: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        inputs = dict(zip(self.names, features, strict=True))
        scores, classes = self.model.shortlist(inputs, 1)
        lists_all = type(self.model).shortlist is Scorer.shortlist
        others = scores[:, asked] if lists_all else self.model(inputs, asked[None])
        return scores[0] / self.model.temperature, classes[0], others[0] / self.model.temperature


def _character_graph(model: Scorer, prior: Prior | None) -> ModelProto:
    check_fixed_graph(model)
    extractors, count = model.features.by_input(), len(model.labels)
    if lacking := [name for name, extractor in extractors.items() if not has_tensor_form(extractor)]:
        raise ModelError(f"a graph cannot compute its features {lacking[0]!r} from ink; export it without --input ink")
    example = model.prepare(pack(EXAMPLE_INK[1:]))
    traced = trace(
        _ShapeLogits(model, list(extractors)),
        ([example[name] for name in extractors], torch.zeros(3, dtype=torch.long)),
        [*extractors, "asked"],
        ["shortlist", "classes", "others"],
        ([{} for _ in extractors], {0: "count"}),
    )

    graph = _InkGraph()
    ink = drop_stray_dots(graph.ink, reads_taps=model.features.dot_size > 0)
    inputs = {name: extract(extractor, ink) for name, extractor in extractors.items()}
    inputs["asked"] = torch.cat([graph.asked, ops.constant(graph.asked, [0])])  # a model may fail on none
    shapes, classes, others = graph.call(traced, inputs)

    bias = ops.constant(shapes, prior.without_hints(prior.weight) if prior else np.zeros(count))
    logits = ops.constant(shapes, np.full(count, -np.inf)).scatter(0, classes, shapes) + bias
    doubt = _scribble_log_odds(prior, ink, shapes, classes) if prior else ops.constant(shapes, [-np.inf])
    # Sigmoid would be shorter, but ONNX Runtime's is not exact near 0.
    probabilities = logits.softmax(0) / (1 + doubt.exp()) + (1 / count) / (1 + (-doubt).exp())
    return graph.finish(
        probabilities=(probabilities, [count]),
        logits=(logits, [count]),
        asked_logits=(others[:-1] + bias[graph.asked], ["asked"]),
        doubt=(doubt, [1]),
        box=(torch.cat(list(ink.boxes()), 1)[0], [4]),
    )


def _scribble_log_odds(prior: Prior, ink: TensorInk, shapes: Tensor, classes: Tensor) -> Tensor:
    """(1,): the weighted sum of `language.prior.scribble_features`."""
    best = shapes.argmax(0, keepdim=True)
    usual = ops.constant(shapes, prior.log_lengths)[classes[best]]
    length = (1 + ops.norms(clean(ink).moves()).sum(0, keepdim=True)).log()
    features = torch.cat([ops.constant(shapes, [1.0]), shapes[best], usual, (length - usual).relu()])
    return (features * ops.constant(shapes, prior.scribble)).sum(0, keepdim=True)


def _line_graph(model: CtcReader) -> ModelProto:
    graph = _InkGraph()
    vertical = graph.input("vertical", np.int64, [1]) > 0
    ink = clean(graph.ink, drop_repeats=False)
    kept = true_strokes(ink)
    make_frames = next(make for kind, make in _FRAMES.items() if isinstance(model, kind))
    frames, along = make_frames(model, graph, ink.keeping_strokes(kept), vertical)
    return graph.finish(
        log_probabilities=(frames[0], ["frames", len(model.labels) + 1]),
        kept=(kept.float(), ["strokes_with_points"]),
        along=(along, ["kept_points"]),
    )


def _strip_frames(model: CtcLineModel, graph: _InkGraph, line: TensorInk, vertical: Tensor) -> tuple[Tensor, Tensor]:
    size, stride = model.window.size, model.stride
    example = torch.zeros(1, size + 2 * stride, size + 4 * stride, CHANNELS)  # either side may be the long one
    free = {1: torch.export.Dim.DYNAMIC, 2: torch.export.Dim.DYNAMIC}
    traced = trace(model.network, (example,), ["strip"], ["frames"], (free,))
    strip, along = placed_strip(model.window, line, vertical, stride)
    return graph.call(traced, {"strip": strip})[0], along / size


class _FrameSymbols(nn.Module):
    """(1, frames, symbols) of log-probabilities."""

    def __init__(self, model: LstmCtcModel) -> None:
        super().__init__()
        self.model = model

    def forward(self, frames: Tensor) -> Tensor:
        return self.model.output(self.model.embed(frames, sequence_lengths(frames))).float().log_softmax(2)


def _point_frames(model: LstmCtcModel, graph: _InkGraph, line: TensorInk, vertical: Tensor) -> tuple[Tensor, Tensor]:
    network, example = _FrameSymbols(model), model.prepare(pack(EXAMPLE_INK[1:]))["line_points"]
    traced = trace(network, (example,), ["points"], ["frames"], ({1: torch.export.Dim.DYNAMIC},))
    if has_plugin_code(model.kind):
        _check_on_another_length(traced, network, example.repeat(1, 3, 1))
    values, along = line_frames(model.points, line, vertical)
    return graph.call(traced, {"points": values[None]})[0], along


@torch.no_grad()
def _check_on_another_length(traced: ModelProto, network: nn.Module, frames: Tensor) -> None:
    """Tracing the user's code can fix a size without a word."""
    import_onnxruntime("checking the graph")
    try:
        [found] = Graph(traced.SerializeToString(), "the graph", threads=1).feed(["frames"], {"points": frames.numpy()})
        agrees = np.allclose(found, network(frames).numpy(), rtol=1e-2, atol=1e-2)
    except ValueError:  # ONNX Runtime fails, or the shapes differ
        agrees = False
    if not agrees:
        raise ModelError("its ONNX graph fails on other lengths; avoid Python loops and ints over those")


# For each kind: (the frames' log-probabilities, each point's place among the frames).
_FRAMES: dict[type[CtcReader], Callable[..., tuple[Tensor, Tensor]]] = {
    CtcLineModel: _strip_frames,
    LstmCtcModel: _point_frames,
}
