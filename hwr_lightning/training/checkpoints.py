"""Checkpoints: written whole after each epoch, and read without running any code."""

import math
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint, EarlyStopping
from pytorch_lightning.plugins.io import TorchCheckpointIO

from hwr_lightning.atomic import atomic_write
from hwr_lightning.inference.checkpoint_file import read_checkpoint


class SafeCheckpointIO(TorchCheckpointIO):
    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with atomic_write(Path(path)) as file:
            torch.save(checkpoint, file)

    def load_checkpoint(self, path: Any, map_location: Any = None, weights_only: bool | None = None) -> dict[str, Any]:
        return read_checkpoint(Path(path))


class EpochCheckpoint(Checkpoint):
    """Saves last.ckpt after each epoch and, when early stopping is on, best.ckpt by the metric that it watches.

    Lightning's own ModelCheckpoint goes by optimiser steps, and closed-form methods take none.
    """

    def __init__(self, folder: Path) -> None:
        self.last, self.best = folder / "last.ckpt", folder / "best.ckpt"
        self.best_score = -math.inf
        self.stopped = False

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        trainer.should_stop |= self.stopped

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self.stopped = trainer.should_stop
        stopper = trainer.early_stopping_callback
        if isinstance(stopper, EarlyStopping) and stopper.monitor in trainer.callback_metrics:
            score = float(trainer.callback_metrics[stopper.monitor]) * (1 if stopper.mode == "max" else -1)
            if score > self.best_score:
                self.best_score = score
                trainer.save_checkpoint(self.best)  # first: a kill between the two only repeats this epoch
        trainer.save_checkpoint(self.last)

    def state_dict(self) -> dict[str, Any]:
        return {"best_score": self.best_score, "stopped": self.stopped}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.best_score, self.stopped = state_dict["best_score"], state_dict["stopped"]
