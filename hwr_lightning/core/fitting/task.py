"""What a method is asked to learn from: its data, settings and parts, and the model that it fine-tunes."""

import copy
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.core.fitting.experiment import Experiment, Part, PriorConfig, chosen_features
from hwr_lightning.core.fitting.scribble_detector import FEWEST_SAMPLES
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.core.stored_prior import StoredPrior
from hwr_lightning.data.module import InkData
from hwr_lightning.errors import ConfigError, abridge
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.inference.storage.model_file import load_model
from hwr_lightning.language.text_files import text_lines
from hwr_lightning.language.widths import fold_width
from hwr_lightning.plugins import import_target
from hwr_lightning.settings import Settings, merged, plain

if TYPE_CHECKING:
    from hwr_lightning.core.module import Method

Model = TypeVar("Model", bound=Scorer)
Configured = TypeVar("Configured", bound=Settings)


@dataclass
class Task:
    """Nothing is read until it is asked for.

    kind: the method's class. source: the user's DataModule, which is never changed.
    init_from, given_parts: model files, models or methods. folder: the run's, if there is one.
    """

    kind: type["Method"]
    config: Experiment
    source: InkData
    prior: PriorConfig | None = None
    init_from: Any = None
    given_parts: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None

    def with_keywords(self, keywords: Mapping[str, Any]) -> Self:
        """The task with a method's keywords: the keys of `model`, the parts by name, and a run's other keys."""
        own, config = dict(keywords), self.config.model_dump()
        init_from = own.pop("init_from", self.init_from)
        source = self.source.varied(seed=own.pop("seed")) if "seed" in own else self.source
        prior = own.pop("prior", {} if self.prior else None)
        if prior is not None:
            prior = PriorConfig.parse({**dict(self.prior or {}), **plain(prior)}, "prior")

        parts = own.pop("parts", {}) | {name: own.pop(name) for name in config["parts"] if name in own}
        given = dict(self.given_parts)
        for name, part in parts.items():
            given.pop(name, None)
            if part is None:
                config["parts"].pop(name, None)
            elif isinstance(part, Mapping):
                config["parts"][name] = merged(config["parts"].get(name, {}), plain(part))
            else:
                config["parts"][name], given[name] = {}, part

        own = plain(own)
        config["features"] = chosen_features(own.pop("features", {}), config["features"])
        config["scheduler"] = own.pop("scheduler", config["scheduler"])
        if "_target_" in own.get("optimizer", {}):
            config["optimizer"] = own.pop("optimizer")
        config["model"] = merged(config["model"], own)
        changes = {"source": source, "prior": prior, "init_from": init_from, "given_parts": given}
        return replace(self, config=Experiment.parse(config, ""), **changes)

    def keywords(self) -> dict[str, Any]:
        """Those that would give these settings again, as plain values."""
        named = self.config.model_dump(include={"optimizer", "scheduler"}, exclude_none=True)
        shared = {"features": self.features.describe(), "prior": self.prior and self.prior.model_dump()}
        return self.settings.model_dump(mode="json", exclude={"sizes"}) | named | shared | {"seed": self.source.seed}

    @cached_property
    def settings(self) -> Settings:
        values = {key: value for key, value in self.config.model.items() if key != "_target_"}
        return self.kind.settings_type.parse(values, "model")

    @cached_property
    def data(self) -> InkData:
        """The method's own copy. Settings that the user left out are the experiment's."""
        known = self.start.labels if self.start else self.source.known_labels
        return self.source.varied(defaults=self.config.data, known_labels=known)

    @cached_property
    def features(self) -> Featurizer:
        return self.start.features if self.start else Featurizer.parse(self.config.features)

    @cached_property
    def _start_and_prior(self) -> tuple[Scorer | None, StoredPrior | None]:
        return (None, None) if self.init_from is None else model_and_prior(self.init_from, "init_from")

    @property
    def start(self) -> Scorer | None:
        """The model to fine-tune, without its prior. Its labels are the first of `data.labels`."""
        return self._start_and_prior[0]

    @property
    def start_prior(self) -> StoredPrior | None:
        return self._start_and_prior[1]

    @cached_property
    def _parts(self) -> dict[str, Any]:
        """Each part as a model or, until it is fitted, as a task or a method."""
        parts: dict[str, Any] = {}
        for name, config in self.config.parts.items():
            start = self.kind.start_of_part(self.start, name) if self.start else None
            if self.start and start is None:
                continue
            given = self.given_parts.get(name, config.file)
            if given is None:
                parts[name] = self._task_of_part(name, config, start)
            else:
                parts[name] = model_and_prior(given, f"parts.{name}")[0] if _is_fitted(given) else given
        return parts

    def _task_of_part(self, name: str, config: Part, start: Scorer | None) -> "Task":
        from hwr_lightning.core.module import Method

        if not config.model:
            raise ConfigError(f"parts.{name}.file: name the model, since this experiment does not train it")
        kind, _ = import_target(config.model, f"parts.{name}.model", Method)
        try:
            source = self.source.varied(defaults=self.config.data, changes=config.data)
        except ConfigError as error:
            raise ConfigError(f"parts.{name}.{error}") from None
        return Task(kind, config, source, init_from=start, folder=self.folder and self.folder / "parts" / name)

    def unfitted_parts(self) -> dict[str, Any]:
        """The tasks and methods that must be fitted before this one can be built."""
        return {name: part for name, part in self._parts.items() if not isinstance(part, Scorer)}

    def fit_parts(self, fit: Callable[[str, Any], "Method"]) -> None:
        """fit: takes the name of one of `unfitted_parts` and the part, and returns its fitted method."""
        _ = self.data.labels, self.prior_text  # a fault in the ink or the text shows before any time is spent
        for name, part in self.unfitted_parts().items():
            self._parts[name] = model_and_prior(fit(name, part), f"parts.{name}")[0]

    @property
    def parts(self) -> dict[str, Scorer]:
        """The trained models to build on, which must have the data's classes."""
        if unfitted := self.unfitted_parts():
            raise ConfigError(f"parts.{next(iter(unfitted))}: has not been fitted yet")
        for name, part in self._parts.items():
            if part.labels != self.data.labels:
                raise ConfigError(f"parts.{name}: its classes differ from the data's ({self._difference(part)})")
        return dict(self._parts)

    def prior_of_part(self, name: str) -> StoredPrior | None:
        """That of a part which was given as a finished model."""
        return model_and_prior(self.given_parts.get(name, self.config.parts[name].file), f"parts.{name}")[1]

    def _difference(self, part: Scorer) -> str:
        theirs, ours = set(part.labels), set(self.data.labels)
        sides = {"only in the model": theirs - ours, "only in the data": ours - theirs}
        listed = [f"{len(labels):,} {side}: {abridge(sorted(labels))}" for side, labels in sides.items() if labels]
        return "; ".join(listed) or "in their order"

    def part(self, name: str, kind: type[Model]) -> Model:
        """A part, which must be of this kind."""
        part = self.parts.get(name)
        if not isinstance(part, kind):
            raise ConfigError(f"parts.{name}: must be a model of kind {getattr(kind, 'kind', 'any')}")
        return part

    def start_as(self, kind: type[Model]) -> Model | None:
        """The model to fine-tune, which must be of this kind."""
        if self.start is None or isinstance(self.start, kind):
            return self.start
        raise ConfigError(
            f"init_from: the model is of kind {self.start.kind}, and this experiment trains {kind.kind}; "
            "name the experiment that made it"
        )

    def model_settings(self, configured: Configured, **found: Any) -> Configured:
        """Those of the model that is fine-tuned, or else the configured ones; with what training has `found`."""
        return cast(Configured, self.start.settings if self.start else configured).model_copy(update=found)

    @cached_property
    def prior_text(self) -> str | None:
        """The width-folded text that `prior.text` names, if it names one."""
        if self.prior is None or self.prior.text is None:
            return None
        files = text_lines(self.prior.text, self.prior.encoding, "prior.text")
        text = fold_width("\n".join(line for _, lines in files for _, line in lines))
        if not set(text) & set(map(fold_width, self.data.labels)):
            raise ConfigError(f"prior.text: {self.prior.text} has none of the classes in it")
        return text

    def check(self) -> None:
        """Find a faulty setting now, not after the parts have been fitted."""
        _ = self.settings, self.features, self.data  # each is checked when it is first made
        for name, part in self.unfitted_parts().items():
            try:
                if isinstance(part, Task):
                    part.check()
            except ConfigError as error:
                raise ConfigError(f"parts.{name}.{error}") from None

    def kept_temperature(self) -> float | None:
        """That of the model that is being fine-tuned, if the validation ink cannot stand for its classes.

        A few samples give a high temperature, at which the prior would outweigh the shapes.
        """
        if self.start is None:
            return None
        targets = self.data.val.targets
        is_enough = len(targets) >= FEWEST_SAMPLES and 2 * len(np.unique(targets)) >= len(self.data.labels)
        return None if is_enough else float(self.start.temperature)

    @property
    def tuning_log(self) -> Path | None:
        return self.folder and self.folder / "logs" / "search.jsonl"

    def trained_classes(self) -> Tensor:
        """(classes,): which of them have training samples."""
        return torch.from_numpy(self.data.trained_classes())


def _is_fitted(given: Any) -> bool:
    return getattr(given, "has_learnt", True)


def model_and_prior(given: Any, where: str) -> tuple[Scorer, StoredPrior | None]:
    """A model of our own, from a file, a method, a recogniser or a model. Only a finished model keeps a prior."""
    if isinstance(given, str | os.PathLike):
        model = load_model(given)
    elif not _is_fitted(given):
        raise ConfigError(f"{where}: the {type(given).__name__} has learnt nothing yet; fit it first")
    elif isinstance(inner := getattr(given, "model", given), Scorer):
        model = copy.deepcopy(inner).cpu().eval()
    else:
        raise ConfigError(f"{where}: must be a model file, a method or a recogniser, not {type(given).__name__}")
    prior, model.language_prior = model.language_prior, None
    return model, prior
