"""Callbacks that interrupt a run at a chosen step."""

import os
import signal
import subprocess

from pytorch_lightning import Callback


def at(kind, epoch, batch, **others):
    """The overrides that add one of the callbacks below."""
    values = {"_target_": f"{__name__}.{kind.__name__}", "epoch": epoch, "batch": batch, **others}
    return [f"+callbacks.interruption.{key}={value}" for key, value in values.items()]


class Stop(Callback):
    def __init__(self, epoch, batch):
        self.place = epoch, batch

    def on_train_batch_end(self, trainer, module, outputs, batch, batch_index):
        if (trainer.current_epoch, batch_index) == self.place:
            self.interrupt(trainer)

    def interrupt(self, trainer):
        trainer.should_stop = True


class Signal(Stop):
    """Signals the last process and, as a scheduler would, its loader's workers."""

    def __init__(self, epoch, batch, name="SIGTERM"):
        super().__init__(epoch, batch)
        self.number = signal.Signals[name]

    def interrupt(self, trainer):
        if trainer.global_rank + 1 == trainer.world_size:
            (batches,) = trainer.fit_loop._combined_loader._iterator.iterators
            for worker in getattr(batches, "_workers", []):
                subprocess.run(f"kill -{self.number.value} {worker.pid}", shell=True, check=True)  # not from its parent
            os.kill(os.getpid(), self.number)
