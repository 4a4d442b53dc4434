"""Experiment trackers: each gets the config and the curves and, where it can hold them, the errors and the model."""

import os
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pytorch_lightning.loggers import CSVLogger, Logger, TensorBoardLogger, WandbLogger

from hwr_lightning.atomic import write_text
from hwr_lightning.errors import ConfigError
from hwr_lightning.inference.evaluation import Evaluation
from hwr_lightning.reporting.mistake_pictures import mistake_pictures
from hwr_lightning.settings import Settings

_STEP = "trainer/global_step"  # the key under which Lightning gives wandb the step


class Tracker:
    """Lives in the main process only. `folder` is the run's logs/ folder."""

    settings_type: ClassVar[type[Settings]] = Settings
    part: tuple[str, ...] = ()  # the names that lead from the run to the part that is tracked

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def for_part(self, name: str) -> "Tracker":
        """A tracker for one of the models that this one's builds on. It starts and ends while the run's is open."""
        tracker = type(self)(self.settings)
        tracker.part = (*self.part, name)
        return tracker

    def start(self, folder: Path, name: str, config: Mapping[str, Any]) -> Logger:
        """The Lightning logger that receives the curves."""
        raise NotImplementedError

    def publish(self, evaluation: Evaluation, model_file: Path, metrics: Mapping[str, Any]) -> None:
        """Record the outcome."""

    def close(self, failed: bool) -> None:
        """End the tracked run."""


class CsvTracker(Tracker):
    """logs/version_N/metrics.csv, with a new N each time that the run resumes."""

    def start(self, folder: Path, name: str, config: Mapping[str, Any]) -> Logger:
        logger = CSVLogger(folder, name=None)
        logger.log_hyperparams(dict(config))
        return logger


class TensorBoardTracker(Tracker):
    def start(self, folder: Path, name: str, config: Mapping[str, Any]) -> Logger:
        try:
            self.logger = TensorBoardLogger(folder, name=None, version="tensorboard", default_hp_metric=False)
        except ModuleNotFoundError:
            raise ConfigError("logger=tensorboard needs the tensorboard package: pip install tensorboard") from None
        self.logger.log_hyperparams(dict(config))
        return self.logger

    def publish(self, evaluation: Evaluation, model_file: Path, metrics: Mapping[str, Any]) -> None:
        for number, picture in enumerate(mistake_pictures(evaluation), 1):
            tag = f"errors/{number:02} {picture.caption}"
            self.logger.experiment.add_image(tag, np.asarray(picture.image), dataformats="HWC")
        self.logger.experiment.add_text("model", str(model_file.absolute()))

    def close(self, failed: bool) -> None:
        self.logger.finalize("failed" if failed else "success")


class WandbSettings(Settings):
    project: str
    entity: str | None
    name: str | None
    group: str | None
    tags: list[str]
    offline: bool
    log_model: bool
    settings: dict[str, Any]


class WandbTracker(Tracker):
    """One wandb run per run folder: a resumed run goes on under the same id. Parts join their run's group."""

    settings_type = WandbSettings
    settings: WandbSettings

    def start(self, folder: Path, name: str, config: Mapping[str, Any]) -> Logger:
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")  # it would call out even when offline
        import wandb

        id_file = folder / "wandb-id"
        if not id_file.exists():
            write_text(id_file, uuid.uuid4().hex[:12])
        offline = self.settings.offline or os.environ.get("WANDB_MODE") == "offline"
        try:
            self.run = wandb.init(
                **self.settings.model_dump(include={"project", "entity", "group", "tags"}),
                name="/parts/".join([self.settings.name, *self.part]) if self.settings.name else name,
                job_type="part" if self.part else None,
                reinit="create_new" if self.part else None,
                id=id_file.read_text(),
                resume=None if offline else "allow",
                mode="offline" if offline else None,
                dir=folder,
                config=dict(config),
                settings=wandb.Settings(**self.settings.settings),
            )
        except (wandb.Error, ValueError) as error:
            reason = " ".join(str(error).split())
            raise ConfigError(f"logger=wandb: {reason:.200} (logger.offline=true needs no account)") from None
        # Lightning does this only for a run that it starts itself. Without it, the charts count calls of `log`.
        self.run.define_metric(_STEP)
        self.run.define_metric("*", step_metric=_STEP, step_sync=True)
        return WandbLogger(experiment=self.run, save_dir=folder)

    def publish(self, evaluation: Evaluation, model_file: Path, metrics: Mapping[str, Any]) -> None:
        import wandb

        table = wandb.Table(columns=["ink", "truth", "answer", "probability", "writer"])
        for picture in mistake_pictures(evaluation):
            image = wandb.Image(picture.image, caption=picture.caption)
            table.add_data(image, picture.truth, picture.answer, picture.probability, picture.writer)
        self.run.log({"errors": table})
        self.run.summary.update(dict(metrics))
        if self.settings.log_model:
            self.run.log_artifact(str(model_file), name=f"model-{self.run.id}", type="model")

    def close(self, failed: bool) -> None:
        self.run.finish(exit_code=int(failed))
