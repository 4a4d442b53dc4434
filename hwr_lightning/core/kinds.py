"""The table of model kinds. A file can name one of these, and never anything to import."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from hwr_lightning.language.prior import PriorSettings
from hwr_lightning.plugins import Kinds
from hwr_lightning.settings import Settings

KINDS: Kinds[Any] = Kinds(  # of `Scorer`s
    {
        "mqdf": "methods.mqdf.model.MqdfModel",
        "network": "methods.networks.model.Network",
        "integer_network": "methods.compact.model.IntegerNetwork",
        "lstm": "methods.lstm.model.LstmModel",
        "transformer": "methods.transformer.model.TransformerModel",
        "custom": "methods.custom.model.CustomNetwork",
        "cube_search": "methods.cube_search.model.StrokeMatcher",
        "scpr_hmm": "methods.markov.scpr_hmm.model.ScprHmmModel",
        "mrf": "methods.markov.mrf.model.MrfModel",
        "confusion_heads": "methods.confusion_heads.model.HeadsModel",
        "mce_combiner": "methods.combiner.model.Combiner",
        "text_lines": "methods.lattice_lines.model.LineModel",
        "crf_lines": "methods.crf_lines.model.CrfLineModel",
        "fusion": "methods.crf_lines.fusion.model.FusionModel",
        "window_network": "methods.ctc_lines.network.WindowNetwork",
        "ctc_lines": "methods.ctc_lines.model.CtcLineModel",
        "lstm_ctc": "methods.lstm_ctc.model.LstmCtcModel",
        "custom_ctc": "methods.lstm_ctc.model.CustomCtcModel",
    }
)


class ModelDescription(Settings):
    """What `Scorer.describe` returns, and a model file holds."""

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
    return kind in ("custom", "custom_ctc") or kind not in KINDS.built_in
