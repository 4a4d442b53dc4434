"""The ink that a finished run was measured on, made again from its config."""

import copy
import sys
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from hwr_lightning.core.training_lines import LineComposer, LineSources, language
from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.data.module import InkData
from hwr_lightning.errors import ConfigError, HwrError
from hwr_lightning.ink.sample import Sample
from hwr_lightning.plugins import ADVICE
from hwr_lightning.training.config import target_of
from hwr_lightning.training.finished_run import FinishedRun

_LINES = 200
_LINE_LENGTH = 10  # on average; little ink makes few lines
_FEWEST_LINES = 20
_TEXT_KEYS = ("text", "arpa", "encoding", "random_share", "layout")
_SPLIT_KEYS = ("train", "val", "test", "val_share", "folds", "fold", "classes", "writer_from")


class HeldOutInk(NamedTuple):
    samples: Iterable[Sample]
    description: str


def held_out_ink(run: FinishedRun, labels: Sequence[str], as_lines: bool) -> HeldOutInk:
    """The test set or, without one, the validation set. as_lines: compose rows of text from its characters."""
    if not isinstance(run.config.get("data"), dict):
        raise ConfigError(f"{run.name}: no config.yaml says what it was tested on; give --ink, or put a run first")
    try:
        data = _data(run.config, labels)
        split, dataset = ("val", data.val) if data.test is None else ("test", data.test)
        samples = _composed_lines(data, dataset, run.config) if as_lines else dataset.samples(data.labels)
    except HwrError as error:
        raise ConfigError(f"{run.name}: cannot make its test ink again, so give --ink: {error}") from None
    description = f"the {'test' if split == 'test' else 'validation'} set of {run.name} ({data.descriptions[split]})"
    return HeldOutInk(samples, f"lines composed from {description}" if as_lines else description)


def _data(config: dict[str, Any], labels: Sequence[str]) -> InkData:
    target = str(config["data"].get("_target_"))
    if not (target.startswith("hwr_lightning.data.") or target.rpartition(".")[0] in sys.modules):
        raise ConfigError(f"data._target_={target:.80}: {ADVICE}")  # a name in a stored file is never imported
    kind, values = target_of(config["data"], "data", InkData)
    if values.get("classes") == "default":  # its meaning depends on the release and on the parts
        values["classes"] = list(labels)
    return kind(kind.settings_type.parse(values, "data"), config.get("seed", 0), labels)


def _composed_lines(data: InkData, dataset: InkDataset, config: dict[str, Any]) -> list[Sample]:
    model = config.get("model") or {}
    sources = LineSources.parse({key: model[key] for key in _TEXT_KEYS if key in model}, "model")
    _, text, _ = language(sources, data.labels, data.seed, data.settings.language)
    unseen = copy.copy(data)
    unseen.train = dataset
    unseen.seed = data.seed + 1  # the run's own seed would pick the phrases that it was tuned on
    composer = LineComposer(unseen, sources, text)
    count = min(max(len(dataset) // _LINE_LENGTH, _FEWEST_LINES), _LINES)
    return [composer.line(number).sample for number in range(count)]


def may_have_trained_on(run: FinishedRun, owner: FinishedRun) -> bool:
    """Whether a run's training files may hold the owner's held-out ink. Only the configs are consulted."""
    own, theirs = _file_split(run), _file_split(owner)
    if own is None or theirs is None or own == theirs:
        return False
    named = theirs["test"] or (None if theirs["folds"] else theirs["val"])
    return named is None or named not in (own["test"], own["val"])


def _file_split(run: FinishedRun) -> dict[str, Any] | None:
    """What decides which of the user's samples a run trains on. None if it trained on no files."""
    data = run.config.get("data")
    if not (isinstance(data, dict) and data.get("train")):
        return None
    return {key: data.get(key) for key in _SPLIT_KEYS} | {"seed": run.config.get("seed")}
