"""Running a model on the CPU without torch, which takes longer to import than all the rest of a first answer."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hwr_lightning.core.array_scorer import ArrayScorer, StoredArrays
from hwr_lightning.core.kinds import ModelDescription
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.inference.engines.engine import Engine
from hwr_lightning.inference.storage.migration import current_description
from hwr_lightning.inference.storage.model_reading import checksum, open_model
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.line import as_trace
from hwr_lightning.language.prior import Prior, PriorSettings
from hwr_lightning.methods.compact.arrays import IntegerNetworkArrays
from hwr_lightning.methods.crf_lines.arrays import CrfSettings, segment_reader
from hwr_lightning.methods.mqdf.arrays import MqdfArrays
from hwr_runtime.segments.reader import array_shapes, has_known_scripts

if TYPE_CHECKING:
    from hwr_lightning.core.scorer import Scorer

_KINDS: dict[str, type[ArrayScorer]] = {"mqdf": MqdfArrays, "integer_network": IntegerNetworkArrays}
_LINE_KIND = "crf_lines"
_DTYPES = {"F32", "F16", "I64", "I32", "I8"}


def open_without_torch(path: Path) -> "ArrayEngine | None":
    """None if the file needs torch, or has any fault. `load_model` then opens it, or says what is wrong."""
    try:
        with open_model(path, "np") as (header, file):
            names = sorted(file.keys())
            if (
                _scoring(header["model"])["kind"] not in _KINDS
                or {file.get_slice(name).get_dtype() for name in names} - _DTYPES
            ):
                return None
            # Copies, because the file may be replaced while the model is in use.
            arrays = {name: file.get_tensor(name).copy() for name in names}
        if header.get("checksum") != checksum(header["model"], arrays.values()):
            return None
        return ArrayEngine(current_description(header["model"]), arrays)
    except (ModelError, ConfigError):
        return None


def _scoring(description: Mapping[str, Any]) -> Mapping[str, Any]:
    """That of the model which scores characters: the model itself, or the part of a line model."""
    is_of_lines = description["kind"] == _LINE_KIND and description["parts"].keys() == {"character"}
    return description["parts"]["character"] | {"labels": description["labels"]} if is_of_lines else description


class ArrayEngine(Engine):
    def __init__(self, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
        checked, scoring = (ModelDescription.parse(own, "model") for own in (description, _scoring(description)))
        stored, is_of_lines = StoredArrays(arrays), checked.kind == _LINE_KIND
        of_scorer = stored.within("parts.character.") if is_of_lines else stored
        kind, self.labels, self._arrays = _KINDS[scoring.kind], checked.labels, arrays
        features, settings = Featurizer.parse(scoring.features), kind.settings_type.parse(scoring.settings, "model")
        self.scorer = kind(len(self.labels), features, settings, of_scorer)
        self.reads_taps = features.dot_size > 0
        self.temperature = stored.floats("temperature")
        self.prior = _read_prior(stored, checked.prior, len(self.labels)) if checked.prior else None
        with_defaults = {"features": features.describe(), "settings": settings.model_dump(mode="json")}
        self.description = checked.model_dump() | ({} if is_of_lines else with_defaults)
        if is_of_lines:
            self._open_lines(CrfSettings.parse(checked.settings, "model"), stored, of_scorer.floats("temperature"))
        if stored.unread or of_scorer.unread or self.temperature <= 0 or scoring.parts:
            raise ModelError("damaged")

    def _open_lines(self, settings: CrfSettings, stored: StoredArrays, temperature: np.ndarray) -> None:
        arrays = {name: stored.floats(name, *shape) for name, shape in array_shapes(len(self.labels)).items()}
        if self.prior is None or temperature <= 0 or not has_known_scripts(arrays):
            raise ModelError("damaged")

        def logits_of(ink: InkBatch) -> np.ndarray:
            return self.scorer.of_every_class(self.scorer.prepare(ink), len(self.labels)) / temperature

        reader = segment_reader(self.labels, arrays, settings, self.prior, logits_of, self.reads_taps)
        self.read_line, self.reads_overlaid = lambda ink, query: reader.read(as_trace(ink), query), True

    @cached_property
    def model(self) -> "Scorer":  # type: ignore[override]
        """The same model in torch, for whatever else is asked of it."""
        import torch

        from hwr_lightning.inference.storage.model_file import assemble
        from hwr_lightning.inference.storage.precision import dequantize

        with torch.inference_mode(False):
            tensors = {name: torch.tensor(values) for name, values in self._arrays.items()}
            model = assemble(self.description, dequantize(tensors))
        model.optimize_for_inference()
        return model

    def compute_inputs(self, ink: InkBatch) -> np.ndarray:
        return self.scorer.prepare(ink)

    def shortlist(self, ink: InkBatch, count: int) -> tuple[np.ndarray, np.ndarray]:
        scores, classes = self.scorer.shortlist(self.inputs(ink), min(count, len(self.labels)))
        return scores / self.temperature, classes

    def score(self, ink: InkBatch, classes: np.ndarray) -> np.ndarray:
        return self.scorer.score(self.inputs(ink), classes) / self.temperature


def _read_prior(stored: StoredArrays, settings: PriorSettings, classes: int) -> Prior:
    arrays = {}
    for name, (shape, dtype) in settings.layout(classes).items():
        key = f"language_prior.{name}"
        arrays[name] = stored.floats(key, *shape) if dtype is np.float32 else stored.exact(key, dtype, *shape)
    return Prior.of(arrays, settings.weight)
