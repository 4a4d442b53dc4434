"""The table of model kinds. A file can name one of these, and never anything to import."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import torch
from pydantic import Field, field_validator

from hwr_lightning.core.stored_prior import StoredPrior
from hwr_lightning.errors import ConfigError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.language.prior import PriorSettings
from hwr_lightning.plugins import ADVICE, Kinds
from hwr_lightning.settings import Settings

if TYPE_CHECKING:
    from hwr_lightning.core.scorer import Scorer

KINDS: Kinds["Scorer"] = Kinds(
    {
        "mqdf": "methods.mqdf.model.Mqdf",
        "network": "methods.networks.model.Network",
        "integer_network": "methods.compact.model.IntegerNetwork",
        "custom": "methods.custom.model.CustomNetwork",
        "cube_search": "methods.cube_search.model.StrokeMatcher",
        "scpr_hmm": "methods.markov.scpr_hmm.model.ScprHmm",
        "mrf": "methods.markov.mrf.model.Mrf",
        "confusion_heads": "methods.confusion_heads.model.ConfusionHeads",
        "mce_combiner": "methods.combiner.model.Combiner",
        "text_lines": "methods.lattice_lines.model.LineModel",
        "window_network": "methods.ctc_lines.network.WindowNetwork",
        "ctc_lines": "methods.ctc_lines.model.CtcLineModel",
    }
)


class _Description(Settings):
    kind: str
    labels: list[str] = Field(min_length=1)
    features: dict[str, dict[str, Any]]
    settings: dict[str, Any]
    credits: list[str]
    prior: PriorSettings | None = None
    parts: dict[Annotated[str, Field(pattern=r"^\w+$")], dict[str, Any]] = Field(default_factory=dict, max_length=16)

    @field_validator("labels")
    @classmethod
    def _distinct(cls, labels: list[str]) -> list[str]:
        if len(set(labels)) < len(labels):
            raise ValueError("a label occurs twice")
        return labels


def has_plugin_code(kind: str) -> bool:
    """Whether the user's code decides which tensors a model of this kind has."""
    return kind == "custom" or kind not in KINDS.built_in


def build(description: Mapping[str, Any]) -> "Scorer":
    """An untrained model from what `Scorer.describe` returned."""
    checked = _Description.parse(description, "model")
    if checked.kind not in KINDS:
        raise ConfigError(f"unknown model kind {checked.kind!r:.40}; {ADVICE}, or upgrade hwr_lightning")
    kind = KINDS[checked.kind]
    settings = kind.settings_type.parse(checked.settings, "model")
    features = Featurizer.parse(checked.features)
    parts = {name: build({**part, "labels": checked.labels}) for name, part in checked.parts.items()}
    # Loading lays a model out on the meta device. A plug-in may compute tensors that no file holds, so it gets memory.
    with torch.device("cpu") if has_plugin_code(checked.kind) else nullcontext():
        model = kind(checked.labels, features, settings, *([parts] if parts else []))
    model.credits = checked.credits
    if checked.prior:
        model.language_prior = StoredPrior(len(checked.labels), checked.prior)
    return model
