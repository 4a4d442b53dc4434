"""The fixed table of model kinds. A file can name one of these, and never anything to import."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field, field_validator

from hwr_lightning.errors import ConfigError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.models.combiner import Combiner
from hwr_lightning.models.confusion_heads import ConfusionHeads
from hwr_lightning.models.mqdf import Mqdf
from hwr_lightning.models.mrf import Mrf
from hwr_lightning.models.network import Network
from hwr_lightning.models.scorer import Scorer
from hwr_lightning.models.scpr_hmm import ScprHmm
from hwr_lightning.models.stroke_matcher import StrokeMatcher
from hwr_lightning.settings import Settings
from hwr_lightning.text.line_model import LineModel

KINDS: dict[str, type[Scorer]] = {
    model.kind: model for model in (Mqdf, Network, StrokeMatcher, ScprHmm, Mrf, ConfusionHeads, Combiner, LineModel)
}


class _Description(Settings):
    kind: str
    labels: list[str] = Field(min_length=1)
    features: dict[str, dict[str, Any]]
    settings: dict[str, Any]
    credits: list[str]
    parts: dict[Annotated[str, Field(pattern=r"^\w+$")], dict[str, Any]] = Field(default_factory=dict, max_length=16)

    @field_validator("labels")
    @classmethod
    def _distinct(cls, labels: list[str]) -> list[str]:
        if len(set(labels)) < len(labels):
            raise ValueError("a label occurs twice")
        return labels


def build(description: Mapping[str, Any]) -> Scorer:
    """An untrained model from what `Scorer.describe` returned."""
    checked = _Description.parse(description, "model")
    if checked.kind not in KINDS:
        raise ConfigError(f"unknown model kind {checked.kind!r:.40}; it may need a newer hwr_lightning")
    kind = KINDS[checked.kind]
    settings = kind.settings_type.parse(checked.settings, "model")
    parts = {name: build({**part, "labels": checked.labels}) for name, part in checked.parts.items()}
    model = kind(checked.labels, Featurizer.parse(checked.features), settings, *([parts] if parts else []))
    model.credits = checked.credits
    return model
