"""What earlier releases stored, in today's terms. Nothing outside this file knows of an old name or an old default.

When a setting is added whose default changes answers, its old behaviour goes into one of these tables.
"""

import json
from collections.abc import Mapping
from typing import Any

from hwr_lightning.features.extractor import KINDS as FEATURE_KINDS

Values = dict[str, Any]

_RENAMED_SETTINGS = {"least_sigma": "min_sigma", "classes_per_pattern": "candidates"}

# What applied before there was such a key.
_OF_FEATURES: Values = {"dot_size": 0.0, "undirected": False}
_OF_MODELS: dict[str, Values] = {
    "mce_combiner": {"absolute": False},
    "mrf": {"reorder_cost": None},
    "network": {"backbone": "auto"},
    "scpr_hmm": {"reorder_cost": None},
}
_OF_METHODS: dict[str, Values] = {
    "CubeSearch": {"cut_up_to": 0, "sharpness": 1.0},
    "Custom": {"min_batches": 1},
    "MCECombiner": _OF_MODELS["mce_combiner"],
    "MQDF": {"max_prototypes": 1, "samples_per_prototype": None, "storage": "float32"},
    "MRF": _OF_MODELS["mrf"],
    "SCPRHMM": _OF_MODELS["scpr_hmm"],
    "TextLines": {"short_share": 0.0, "vertical_share": 0.0, "language_gain": 1.0},
}
_OF_DATA: Values = {"handwritten": False, "edition": 1, "allograph_weight": 1.0}
_OF_STYLES: Values = {"turned": 0.0, "stretched": 0.0, "lopsided": 0.0, "quick": 0.0, "spacing": 0.0}

# By the last part of an old `_target_`, since the classes have lived in several modules.
_TARGETS = {
    "ConfusionHeadsMethod": "hwr_lightning.ConfusionHeads",
    "CtcLinesMethod": "hwr_lightning.CTCLines",
    "CubeSearchMethod": "hwr_lightning.CubeSearch",
    "CustomMethod": "hwr_lightning.Custom",
    "DistillationMethod": "hwr_lightning.Compact",
    "DlqdfMethod": "hwr_lightning.DLQDF",
    "MceCombinerMethod": "hwr_lightning.MCECombiner",
    "MqdfMethod": "hwr_lightning.MQDF",
    "MrfMethod": "hwr_lightning.MRF",
    "NetworkMethod": "hwr_lightning.methods.networks.module.NetworkMethod",
    "ScprHmmMethod": "hwr_lightning.SCPRHMM",
    "TextLinesMethod": "hwr_lightning.TextLines",
    "FileData": "hwr_lightning.FileData",
    "TemplateData": "hwr_lightning.TemplateData",
    "CsvTracker": "pytorch_lightning.loggers.CSVLogger",
    "TensorBoardTracker": "pytorch_lightning.loggers.TensorBoardLogger",
    "WandbTracker": "pytorch_lightning.loggers.WandbLogger",
}


def current_features(features: Mapping[str, Any]) -> Values:
    """features: the settings of each kind, as a model file, an ONNX file or a config holds them."""
    current = dict(features)
    for kind, settings in features.items():
        if kind in FEATURE_KINDS and isinstance(settings, Mapping):
            fields = FEATURE_KINDS[kind].model_fields
            absent = {key: value for key, value in _OF_FEATURES.items() if key in fields and fields[key].is_required()}
            current[kind] = absent | dict(settings)
    return current


def current_description(description: Any) -> Any:
    """That of a model, with its parts. A damaged one is left for its reader to refuse."""
    try:
        kind, settings = description["kind"], description["settings"]
        if kind in ("scpr_hmm", "text_lines"):
            settings = {_RENAMED_SETTINGS.get(key, key): value for key, value in settings.items()}
        return description | {
            "settings": _OF_MODELS.get(kind, {}) | settings,
            "features": current_features(description["features"]),
            "parts": {name: current_description(part) for name, part in description.get("parts", {}).items()},
        }
    except (KeyError, TypeError, AttributeError):
        return description


def current_checkpoint(checkpoint: Values) -> Values:
    """One that does not say where its fit stands was saved by `hwr train`, between epochs or before a step."""
    own = checkpoint["hwr"]
    own["model"] = json.dumps(current_description(json.loads(own["model"])))
    if "next_batch" not in own:
        _undo_timer_stop(checkpoint)
        loop = checkpoint["loops"]["fit_loop"]
        epochs = loop["epoch_progress"]["current"]["processed"]
        batches = loop["epoch_loop.batch_progress"]["current"]["completed"] if "epoch_state" in checkpoint else 0
        own |= {"next_batch": (epochs, batches), "whole_epochs": epochs, "is_usable": True}
    return checkpoint


def _undo_timer_stop(checkpoint: Values) -> None:
    """Lightning's Timer, which version 1 used, leaves what looks like an early stop after a whole epoch."""
    callbacks, loop = checkpoint["callbacks"], checkpoint["loops"]["fit_loop"]
    had_timer = callbacks.pop("Timer", None) is not None
    stopped_early = any(key.startswith("EarlyStopping") and state["stopped_epoch"] for key, state in callbacks.items())
    if not had_timer or stopped_early or not callbacks["EpochCheckpoint"]["stopped"]:
        return
    callbacks["EpochCheckpoint"]["stopped"] = False
    if not loop["epoch_loop.batch_progress"]["is_last_batch"]:  # the epoch was cut short, so it starts again
        callbacks["History"]["epochs"].pop()
        for counts in loop["epoch_progress"].values():
            counts.update(dict.fromkeys(counts, counts["processed"] - 1))


def current_config(config: Values) -> Values:
    """A run folder's config.yaml. Its `defaults_version` stays, so that the run resumes with the settings it saved."""
    version = config.get("defaults_version", 1)
    if version >= 3:
        return config
    data = _OF_DATA | _with_current_target(config["data"])
    data |= {key: _OF_STYLES | data[key] for key in ("style", "distortion") if key in data}
    if "val_share" in data:
        data["split_seed"] = config["seed"]
    if version == 1 and data.get("classes") == "default":
        data["classes"] = "jis1"
    logger = config["logger"] and _with_current_target(config["logger"])
    return {"prior": None} | _current_experiment(config) | {"data": data, "logger": logger, "defaults_version": version}


def _current_experiment(config: Values) -> Values:
    """The run itself, or one of its parts."""
    model = _with_current_target(config.get("model", {}))
    model = _OF_METHODS.get(model.get("_target_", "").removeprefix("hwr_lightning."), {}) | model
    parts = {name: _current_experiment(part) for name, part in config.get("parts", {}).items()}
    return config | {"model": model, "features": current_features(config.get("features", {})), "parts": parts}


def _with_current_target(values: Values) -> Values:
    target = values.get("_target_", "")
    name = target.rpartition(".")[2]
    return values | {"_target_": _TARGETS[name]} if target.startswith("hwr_lightning.") and name in _TARGETS else values
