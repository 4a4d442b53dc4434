"""The tiny fit of each experiment, for `hwr doctor` and for the tests."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from torch import nn

from hwr_lightning.core.fitting.experiment import compose
from hwr_lightning.errors import ConfigError
from hwr_lightning.training.config import RunConfig
from hwr_lightning.training.overrides import literal

CLASSES = "一二三十人口山木水火"
TINY_DATA = "data.samples_per_class=40 data.val_samples=150 data.batch_size=50"
_QUIET = "data.num_workers=0 prior=null logger=none +trainer.enable_progress_bar=false"


class Trial(NamedTuple):
    """overrides: those that make the experiment tiny. parts: the earlier trial whose model serves as each part."""

    overrides: str
    parts: Mapping[str, str] = MappingProxyType({})
    reads_lines: bool = False


_NARROW = "model.convolutions=[12,12,16,24] trainer.max_epochs=6"
_MILD_INK = "data.simple_weight=1 data.style.strength=1"
_FEW_STEPS = "model.min_batches=1 model.optimizer.lr=0.02 trainer.max_epochs=5"
TRIALS = {
    "mqdf": Trial("model.dims=24 model.axes=4"),
    "dlqdf": Trial("trainer.max_epochs=2", {"base": "mqdf"}),
    "confusion_heads": Trial(  # its base is weak, so that there are confusions to learn from
        "parts.base.model.dims=6 parts.base.model.axes=1 parts.base.data.samples_per_class=40 "
        "model.threshold=1 model.regression_epochs=2"
    ),
    "nn8": Trial("model.hidden=[48,48] trainer.max_epochs=4"),
    "imdcnn": Trial(_NARROW),
    "ssdcnn8": Trial(_NARROW),
    "ssdcnn": Trial(f"{_NARROW} model.direction_units=[32] model.trunk_units=[16] model.hidden=[32,24]"),
    "resnet": Trial(f"{_MILD_INK} model.residual_widths=[12,16] model.residual_units=48 trainer.max_epochs=4"),
    "lstm": Trial(f"{_MILD_INK} {_FEW_STEPS} model.units=16 model.embedding=32"),
    "transformer": Trial(
        f"{_MILD_INK} {_FEW_STEPS} model.width=24 model.layers=1 model.feedforward=32 model.embedding=32"
    ),
    "custom": Trial(f"model.network._target_={__name__}.LinearNetwork model.optimizer.lr=0.01 trainer.max_epochs=5"),
    "cube_search": Trial("trainer.max_epochs=2", {"coarse": "mqdf"}),
    "scpr_hmm": Trial("trainer.max_epochs=3", {"coarse": "mqdf"}),
    "mrf": Trial("trainer.max_epochs=3", {"coarse": "mqdf"}),
    "mce_combiner": Trial("model.tuning.population=3 model.tuning.generations=2", {"offline": "mqdf", "online": "mrf"}),
    "best": Trial(
        "model.tuning.population=2 model.tuning.generations=1",
        {"network": "resnet", "gaussians": "mqdf", "strokes": "cube_search"},
    ),
    "compact": Trial(
        f"{_MILD_INK} model.residual_widths=[8] model.residual_units=24 model.optimizer.lr=0.01 trainer.max_epochs=3",
        {"teacher": "best"},
    ),
    "text_lines": Trial(
        "model.composed_lines=60 model.tuning.population=6 model.tuning.generations=3",
        {"character": "mqdf"},
        reads_lines=True,
    ),
    "crf_lines": Trial(
        f"{_MILD_INK} model.composed_lines=60 model.overlaid_lines=20 model.tuning_lines=12 "
        "parts.character.model.residual_widths=[12] parts.character.model.residual_units=24 "
        "parts.character.data.samples_per_class=100 parts.character.data.simple_weight=1 "
        "parts.character.data.batch_size=50 parts.character.data.val_samples=150 parts.character.trainer.max_epochs=3",
        reads_lines=True,
    ),
    "ctc_lines": Trial(
        "parts.character.model.widths=[8,16] parts.character.model.embedding=24 "
        "parts.character.model.column_units=24 parts.character.model.window_units=48 "
        "parts.character.trainer.max_epochs=4 model.context_units=16 model.composed_lines=20 "
        "data.simple_weight=2 trainer.max_epochs=3",
        reads_lines=True,
    ),
    "lstm_ctc": Trial(
        "model.units=24 model.layers=1 model.optimizer.lr=0.02 model.composed_lines=20 model.min_characters=1 "
        "model.short_share=0.7 data.samples_per_class=130 data.style.untaught=0 data.style.strength=0.6 "
        "data.style.join=0 trainer.max_epochs=3",
        reads_lines=True,
    ),
}


class LinearNetwork(nn.Linear):
    """Stands for the user's network in the trial of `custom`."""

    def __init__(self, input_shape: tuple[int], num_classes: int) -> None:
        super().__init__(input_shape[0], num_classes)


def with_their_parts(names: Iterable[str]) -> list[str]:
    """These trials and those that they build on, in an order in which they can run."""
    wanted = set(names)
    if unknown := sorted(wanted - TRIALS.keys()):
        raise ConfigError(f"{unknown[0]!r:.40} is not an experiment; there are {', '.join(TRIALS)}")
    for name, trial in reversed(TRIALS.items()):
        if name in wanted:
            wanted.update(trial.parts.values())
    return [name for name in TRIALS if name in wanted]


def trial_config(name: str, device: str, models: Mapping[str, Path], text_file: Path) -> RunConfig:
    """models: the files of earlier trials. text_file: holds `trial_text`."""
    trial = TRIALS[name]
    overrides = [f"experiment={name}", f"name={name}", literal("data.classes", CLASSES)]
    overrides += f"{TINY_DATA} {_QUIET} {trial.overrides}".split()
    overrides += _on_device(device)
    overrides += [literal(f"parts.{part}.file", str(models[other])) for part, other in trial.parts.items()]
    if trial.reads_lines:
        overrides.append(literal("model.text", str(text_file)))
    return RunConfig.parse(compose(overrides), "")


def _on_device(device: str) -> Iterator[str]:
    kind, _, index = device.partition(":")
    yield f"trainer.accelerator={kind}"
    if kind != "cpu":
        yield f"trainer.devices=[{index or 0}]"


def trial_text() -> str:
    """Text for the line models, in which any class may follow any other. The default text takes long to prepare."""
    return "\n".join("".join(characters) + characters[0] for characters in product(CLASSES, repeat=3))
