"""A gradient method's own optimiser and schedule, and those that a user names by `_target_`."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal, Self

import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat
from torch.optim import Optimizer
from torch.optim.lr_scheduler import CyclicLR, LambdaLR, LRScheduler, OneCycleLR, ReduceLROnPlateau

from hwr_lightning.core.fitting.muon import Muon
from hwr_lightning.errors import ConfigError
from hwr_lightning.plugins import describe_failure, import_target
from hwr_lightning.settings import Settings

Groups = list[dict[str, Any]]


class OptimizerSettings(Settings):
    """The rate rises over the share `warmup` of the run. Then it stays, or falls to zero in a line or a cosine."""

    defaults_from = "model/custom:optimizer"
    name: Literal["adamw", "adagrad", "sgd", "muon"]
    lr: PositiveFloat
    weight_decay: NonNegativeFloat
    schedule: Literal["constant", "linear", "cosine"]
    warmup: float = Field(ge=0, lt=1)

    def factor(self, progress: float) -> float:
        """The multiple of `lr` when the share `progress` of the run is done."""
        if progress < self.warmup:
            return progress / self.warmup
        after = min((progress - self.warmup) / (1 - self.warmup), 1)
        return {"constant": 1, "linear": 1 - after, "cosine": (1 + math.cos(math.pi * after)) / 2}[self.schedule]

    def with_rate_times(self, multiple: float) -> Self:
        return self.model_copy(update={"lr": self.lr * multiple})

    def optimizer(self, groups: Groups, device: torch.device) -> Optimizer:
        if self.name == "adagrad":
            return torch.optim.Adagrad(groups, self.lr, weight_decay=self.weight_decay, eps=1e-6)
        if self.name == "sgd":
            return torch.optim.SGD(groups, self.lr, momentum=0.9, weight_decay=self.weight_decay)
        # On a GPU, Lightning cannot clip the gradients of a fused optimiser. False would turn off `foreach` as well.
        fused = True if device.type == "cpu" else None
        kind = Muon if self.name == "muon" else torch.optim.AdamW
        return kind(groups, self.lr, (0.9, 0.98), weight_decay=self.weight_decay, fused=fused)


class WarmupSchedule(LambdaLR):
    """The schedule of `OptimizerSettings`, over so many steps. A fit with no planned end keeps the full rate."""

    def __init__(self, optimizer: Optimizer, settings: OptimizerSettings, steps: float) -> None:
        super().__init__(optimizer, partial(_factor_at, settings, steps))  # unlike a lambda, it can be pickled

    def move_to(self, step: int) -> None:
        """A resumed fit may have other limits than the rates in its checkpoint were computed for."""
        self.last_epoch = step
        for group, rate, factor in zip(self.optimizer.param_groups, self.base_lrs, self.lr_lambdas, strict=True):
            group["lr"] = rate * factor(step)


def _factor_at(settings: OptimizerSettings, steps: float, step: int) -> float:
    return 1 if steps == math.inf else settings.factor((step + 0.5) / steps)


def named_optimizer(config: Mapping[str, Any], groups: Groups) -> Optimizer:
    kind, arguments = import_target(config, "optimizer", Optimizer)
    return _construct("optimizer", kind, groups, arguments)


def named_scheduler(config: Mapping[str, Any], optimizer: Optimizer, steps: float) -> dict[str, Any]:
    """Lightning's description of it. The keys `interval`, `frequency` and `monitor` are Lightning's too."""
    kind, arguments = import_target(config, "scheduler", LRScheduler)
    options = {"interval": "step" if issubclass(kind, OneCycleLR | CyclicLR) else "epoch"}
    if issubclass(kind, ReduceLROnPlateau):
        options["monitor"] = "val/top1" if arguments.get("mode") == "max" else "val/loss"
    if issubclass(kind, OneCycleLR) and "epochs" not in arguments:
        arguments.setdefault("total_steps", steps)
    options |= {key: arguments.pop(key) for key in ("interval", "frequency", "monitor") if key in arguments}
    return {"scheduler": _construct("scheduler", kind, optimizer, arguments), **options}


def _construct(where: str, kind: Any, first: Any, arguments: Mapping[str, Any]) -> Any:
    try:
        return kind(first, **arguments)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{where}: {describe_failure(error)}") from None
