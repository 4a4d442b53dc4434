"""A run's folder: choosing it, and never losing what is in it."""

import json
import logging
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from omegaconf import MISSING, OmegaConf

from hwr_lightning.atomic import PARTIAL_SUFFIX, write_text
from hwr_lightning.errors import ConfigError
from hwr_lightning.training.config import RunConfig, flatten

logger = logging.getLogger(__name__)

CONFIG = "config.yaml"
_OVERRIDES = "overrides.json"
_LOCK = ".lock"
_SLURM_JOB = ".slurm-job"
_OUTPUTS = ("checkpoints", "parts", "logs", "model.hwr", "metrics.json", "report.html", "example.jsonl")
# Where and how long a run goes on may change when it resumes; what it learns may not.
_MAY_CHANGE = (
    *("run_dir", "resume", "overwrite", "metric", "compile"),
    *("trainer", "logger", "callbacks", "checkpoint", "plugins"),
)
_FROM_DEFAULTS = ("data", "features", "model", "parts", "prior", "trainer", "defaults_version")
_MAY_CHANGE_IN_ANY_PART = ("data.num_workers", "data.tensor_features", "data.cache_dir", "trainer.max_time")


def choose(config: RunConfig, overrides: Sequence[str] = ()) -> Path:
    """`run_dir`; else the first free one of runs/NAME, runs/NAME-2, ... or, to resume, the last one in use.

    A requeued SLURM job gets the folder that it had before.
    """
    if config.run_dir is not None:
        return Path(config.run_dir).expanduser()
    for folder in sorted(Path("runs", config.name).parent.glob("*")):
        if is_requeued(folder, overrides):
            return folder
    previous = None
    for number in count(1):
        folder = Path("runs", config.name if number == 1 else f"{config.name}-{number}")
        if not _in_use(folder):
            break
        previous = folder
    return previous if previous and (config.resume or config.overwrite) else folder


def is_requeued(folder: Path, overrides: Sequence[str]) -> bool:
    """Whether SLURM has restarted the very job, and the very command, that was last using the folder."""
    if os.environ.get("SLURM_RESTART_COUNT", "0") == "0":
        return False
    try:
        job = (folder / _SLURM_JOB).read_text()
    except OSError:
        return False
    return job == os.environ.get("SLURM_JOB_ID") and stored_overrides(folder) == list(overrides)


def check(folder: Path, config: RunConfig) -> None:
    """Refuse a folder that holds something, unless the user asked to resume or overwrite it."""
    if config.resume and config.overwrite:
        raise ConfigError("resume=true and overwrite=true contradict each other")
    if folder.exists() and not folder.is_dir():
        raise ConfigError(f"run_dir={folder}: is a file, not a folder")
    if not _in_use(folder) or config.overwrite:
        return
    if not config.resume:
        raise ConfigError(
            f"run_dir={folder}: already exists; choose another, or add resume=true to continue it "
            "or overwrite=true to replace it"
        )
    started = _stored_config(folder)
    if (started.prior is None) != (config.prior is None):
        difference = "prior=null: the run has a prior" if started.prior else "a prior: the run has prior=null"
        raise ConfigError(f"run_dir={folder}: cannot resume with {difference}")
    stored = dict(flatten(started.model_dump()))
    for key, value in flatten(config.model_dump()):
        fixed = key.partition(".")[0] not in _MAY_CHANGE and not key.endswith(_MAY_CHANGE_IN_ANY_PART)
        if fixed and stored.get(key, value) != value:
            raise ConfigError(f"run_dir={folder}: cannot resume with {key}={value}: the run has {stored[key]}")


def as_started(config: RunConfig, folder: Path, typed: Collection[str]) -> RunConfig:
    """The config with which to resume. A run that began under other defaults keeps the settings that it saved.

    typed: the keys that this command sets anew. They stay as typed, for `check` to accept or refuse.
    """
    if not (config.resume and (folder / CONFIG).is_file()):
        return config
    stored = _stored_config(folder)
    if stored.defaults_version == config.defaults_version:
        return config
    today = OmegaConf.create(config.model_dump())
    resumed = OmegaConf.create(config.model_dump() | stored.model_dump(include=set(_FROM_DEFAULTS)))
    for key in typed:
        if (value := OmegaConf.select(today, key, default=MISSING)) is not MISSING:
            OmegaConf.update(resumed, key, value)
    values: Any = OmegaConf.to_container(resumed)
    return RunConfig.parse(values, "")


def _stored_config(folder: Path) -> RunConfig:
    try:
        stored = RunConfig.model_validate(OmegaConf.to_container(OmegaConf.load(folder / CONFIG)))
    except Exception:  # YAML, OmegaConf, pydantic and the file system each have their own
        raise ConfigError(f"run_dir={folder}: no run to resume: {CONFIG} is missing or damaged") from None
    if stored.defaults_version == 1 and stored.data.get("classes") == "default":
        stored.data["classes"] = "jis1"  # what the default classes then were
    return stored


@contextmanager
def occupy(folder: Path, config: RunConfig, overrides: Sequence[str]) -> Iterator[None]:
    """Hold the folder against other runs, and record the config in it."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / _LOCK).acquire(blocking=False)
    except Timeout:
        raise ConfigError(f"run_dir={folder}: another run is using it now") from None
    with lock:
        check(folder, config)
        if config.resume and not _in_use(folder):
            logger.info(f"nothing to resume in {folder}; starting from the beginning")
        stale = [folder / name for name in _OUTPUTS if config.overwrite] + [*folder.rglob(f".*{PARTIAL_SUFFIX}")]
        for path in stale:
            shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        write_text(folder / CONFIG, OmegaConf.to_yaml(config.model_dump() | {"run_dir": str(folder)}))
        write_text(folder / _OVERRIDES, json.dumps(list(overrides), ensure_ascii=False))
        if job := os.environ.get("SLURM_JOB_ID"):
            write_text(folder / _SLURM_JOB, job)
        else:
            (folder / _SLURM_JOB).unlink(missing_ok=True)
        yield


def vacate(folder: Path) -> None:
    """Undo `occupy` for a run that has trained nothing, so that its command can be given again."""
    if not any((folder / name).exists() for name in _OUTPUTS if name != "logs"):
        shutil.rmtree(folder / "logs", ignore_errors=True)
        for name in (CONFIG, _OVERRIDES, _SLURM_JOB):
            (folder / name).unlink(missing_ok=True)


def stored_overrides(folder: Path) -> list[str]:
    """The overrides that a run was last started with; none if they cannot be read."""
    try:
        return [str(override) for override in json.loads((folder / _OVERRIDES).read_bytes())]
    except (OSError, ValueError, TypeError):
        return []


def _in_use(folder: Path) -> bool:
    if not folder.is_dir():
        return folder.exists()
    return any(entry.name != _LOCK and entry.suffix != PARTIAL_SUFFIX for entry in folder.iterdir())
