"""Lightning's Trainer, from the `trainer` and `callbacks` config groups."""

import logging
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.accelerators import CUDAAccelerator, MPSAccelerator
from pytorch_lightning.callbacks import RichProgressBar
from pytorch_lightning.utilities.exceptions import MisconfigurationException

from hwr_lightning.core.module import Method
from hwr_lightning.errors import ConfigError
from hwr_lightning.training.checkpoints import SafeCheckpointIO
from hwr_lightning.training.config import RunConfig, target_of

logger = logging.getLogger(__name__)

# Lightning's advice that does not apply here.
_NOISE = (
    ".*does not have many workers",
    ".*configure_optimizers` returned `None`",
    ".*smaller than the logging interval",
    ".*sync_dist=True",  # the metrics have been summed already
    ".*LeafSpec",
    ".*module\\(s\\) in eval mode",
    ".*but have no logger configured",
    ".*DistributedSampler",
)
_REFUSALS = (MisconfigurationException, TypeError, ValueError, RuntimeError, ImportError)


def quieten_lightning() -> None:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    for message in _NOISE:
        warnings.filterwarnings("ignore", message)


def check_device(config: RunConfig) -> None:
    """Refuse a device that this machine lacks, before any time is spent."""
    name = config.trainer.get("accelerator")
    needed = {"gpu": CUDAAccelerator, "cuda": CUDAAccelerator, "mps": MPSAccelerator}.get(str(name))
    if needed and not needed.is_available():
        raise ConfigError(
            f"trainer.accelerator={name}: no such device is available to this build of torch; "
            "use trainer=cpu, or trainer=ddp_cpu for several processes"
        )


def has_fast_bfloat16(accelerator: str) -> bool:
    """Whether the hardware multiplies bfloat16 itself. Emulating it is slower than float32."""
    if accelerator in ("gpu", "cuda"):
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return accelerator == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()


def make_trainer(config: RunConfig, method: Method, callbacks: Sequence[Callback]) -> Trainer:
    """The trainer, with no logger yet."""
    settings = dict(config.trainer)
    if method.epochs is not None:
        if settings.get("max_epochs") not in (None, method.epochs):
            logger.warning(f"trainer.max_epochs does not apply: this method makes exactly {method.epochs} passes")
        settings["max_epochs"] = method.epochs
    if not (isinstance(settings.get("max_epochs"), int) and settings["max_epochs"] > 0):
        raise ConfigError(f"trainer.max_epochs={settings.get('max_epochs')}: this method needs a number from 1 up")
    if settings.get("precision") == "auto":
        fast = not method.full_precision and has_fast_bfloat16(str(settings.get("accelerator")))
        settings["precision"] = "bf16-mixed" if fast else "32-true"
    if method.full_precision and not str(settings.get("precision", 32)).startswith("32"):
        logger.warning("trainer.precision does not apply: this method always computes in full precision")
        settings["precision"] = "32-true"

    callbacks = [*callbacks, *(_callback(key, values) for key, values in config.callbacks.items() if values)]
    settings["enable_progress_bar"] = settings.get("enable_progress_bar", True) and sys.stderr.isatty()
    if settings["enable_progress_bar"]:
        callbacks.append(RichProgressBar(refresh_rate=5, console_kwargs={"stderr": True}))
    fixed: dict[str, Any] = {
        "logger": False,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,  # it pads by repeating samples; the loaders share them out themselves
    }
    try:
        return Trainer(**settings, **fixed, callbacks=callbacks, plugins=[SafeCheckpointIO()])
    except _REFUSALS as error:
        raise ConfigError(f"trainer: {' '.join(str(error).split()):.300}") from None


def _callback(key: str, values: dict[str, Any]) -> Callback:
    kind, arguments = target_of(values, f"callbacks.{key}", Callback)
    try:
        return kind(**arguments)
    except _REFUSALS as error:
        raise ConfigError(f"callbacks.{key}: {error}") from None
