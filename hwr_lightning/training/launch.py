"""Hydra's part: composing the config, sweeping, and starting each job."""

import difflib
import logging
import math
import os
import re
import shlex
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic_core import to_jsonable_python

from hwr_lightning.core.fitting.experiment import compose
from hwr_lightning.errors import ConfigError, HwrError
from hwr_lightning.features.extractor import KINDS as FEATURE_KINDS
from hwr_lightning.plugins import load_installed_plugins, load_plugins
from hwr_lightning.settings import CONF, flatten
from hwr_lightning.training import overrides, run_folder
from hwr_lightning.training.config import RunConfig

_STARTED = time.localtime()
_KNOWN_PACKAGES = ("hwr_lightning", "torch")


OmegaConf.register_new_resolver(
    "hwr.sweep_dir", lambda run_dir: str(run_dir or time.strftime("runs/sweep-%Y%m%d-%H%M%S", _STARTED)), replace=True
)


def launch(arguments: Sequence[str]) -> None:
    """Do what `hwr train ARGUMENTS` says."""
    sweeping = bool({"-m", "--multirun", "hydra.mode=MULTIRUN"} & set(arguments))
    arguments = [overrides.quote(argument, sweeping) for argument in overrides.with_plugins_as_setting(arguments)]
    arguments = overrides.with_one_choice_for_each_group(arguments)
    flags = [argument for argument in arguments if "=" not in argument or argument.startswith("-")]
    flags = [flag for flag in flags if not flag.startswith("~")]
    settings = [argument for argument in arguments if argument not in flags]
    argv, environment = sys.argv, dict(os.environ)
    os.environ["HYDRA_FULL_ERROR"] = "1"  # so that Hydra raises, and prints no traceback of its own
    os.environ["HWR_CONFIG_FLAGS"] = shlex.join(_config_flags(flags))
    try:
        settings = settings if sweeping else overrides.with_stored(settings)
        settings = overrides.with_experiment_of_start(settings)
        _offer_plugin_features(overrides.plugins_in(settings))
        # Hydra's parser wants the overrides in one stretch, and before any flag that could take them as its value.
        sys.argv = ["hwr train", *settings, *flags]
        hydra.main(str(CONF), "config", version_base="1.3")(job if sweeping else _only_job)()
    except _Refusal as refusal:
        raise refusal.args[0] from None
    except (HydraException, OmegaConfBaseException) as error:
        raise ConfigError(_explain(error, settings)) from None
    finally:
        sys.argv = argv
        os.environ.clear()
        os.environ.update(environment)


def _offer_plugin_features(plugins: Sequence[str]) -> None:
    """Let `features=NAME` choose a plug-in's features, without a YAML file."""
    load_installed_plugins()
    load_plugins(plugins)
    for name, extractor in FEATURE_KINDS.added.items():
        defaults = {
            key: MISSING if field.is_required() else field.get_default(call_default_factory=True)
            for key, field in extractor.model_fields.items()
        }
        ConfigStore.instance().store(name, {name: to_jsonable_python(defaults | extractor.defaults())}, "features")


class _Refusal(BaseException):
    """Carries an error past Hydra, which would add a line about the job to it."""


def _only_job(cfg: DictConfig) -> float:
    try:
        return job(cfg)
    except (HwrError, OSError, OmegaConfBaseException) as error:
        refused = ConfigError(_explain(error, [])) if isinstance(error, OmegaConfBaseException) else error
        raise _Refusal(refused) from None


def job(cfg: DictConfig) -> float:
    """One run. Returns its `metric`, which is what a sweeper optimises."""
    values: Any = OmegaConf.to_container(cfg, resolve=True, throw_on_missing=True)
    config, hydra_config = RunConfig.parse(values, ""), HydraConfig.get()
    as_typed: Any = OmegaConf.to_container(hydra_config.overrides.task, resolve=False)
    own = [item for item in as_typed if overrides.key_of(item) != "run_dir"]
    if hydra_config.mode == RunMode.MULTIRUN:
        folder = Path(hydra_config.sweep.dir).expanduser().parents[1] / str(hydra_config.job.num)
    elif config.run_dir is None and (config.trainer.get("num_nodes", 1) != 1 or "WORLD_SIZE" in os.environ):
        raise ConfigError("run_dir: a run on several nodes, or under torchrun, needs one that all processes share")
    else:
        folder = run_folder.choose(config, own)
    if run_folder.is_requeued(folder, own):
        config = config.model_copy(update={"resume": True, "overwrite": False})
    typed = set(own) - set(run_folder.stored_overrides(folder))
    if not config.resume or "recipe=paper" in typed:
        _check_recipe(hydra_config.runtime)
    config = run_folder.as_started(config, folder, [overrides.key_of(item) for item in typed])
    return _run(config, folder, own)


def _check_recipe(runtime: Any) -> None:
    """Hydra passes over a recipe that the experiment lacks."""
    recipe, experiment = runtime.choices["recipe"], runtime.choices["experiment"]
    files = [Path(source.path, "recipes", "paper", f"{experiment}.yaml") for source in runtime.config_sources]
    if recipe == "paper" and not any(file.is_file() for file in files):
        raise ConfigError(f"recipe=paper: experiment={experiment} follows no paper, so it has no such recipe")


def _run(config: RunConfig, folder: Path, own: Sequence[str]) -> float:
    from hwr_lightning.training.cluster import requeue  # slow imports, which a mistyped command is spared
    from hwr_lightning.training.processes import distributed_job
    from hwr_lightning.training.run import train
    from hwr_lightning.training.stopping import RunStopped, StopReason, has_launcher_handler

    flags = shlex.split(os.environ.get("HWR_CONFIG_FLAGS", ""))
    stop = None
    with distributed_job(["train", *own, overrides.literal("run_dir", str(folder)), *flags]) as is_main:
        logging.getLogger("hwr_lightning").setLevel(logging.INFO if is_main else logging.ERROR)
        try:
            metrics = train(config, folder, own)
        except RunStopped as error:
            stop = error
        except OSError as error:  # a logger's, on a full disk
            error.filename = error.filename or str(folder)
            raise
    if stop is None:
        if is_main:
            print(_farewell(folder, metrics, _plugins_of(config)), flush=True)
        return float(metrics[config.metric])
    if not is_main:
        return math.nan  # if it failed, its launcher would kill the main process before that had finished
    if stop.reason is StopReason.HAND_BACK and has_launcher_handler():
        signal.raise_signal(signal.SIGUSR2)  # it counts the time-outs, requeues the job and exits
    elif stop.reason in (StopReason.HAND_BACK, StopReason.REQUEUE):
        requeue()
    failure = HwrError(f"{stop}. No model is saved; to go on: {_resume_command(folder)}")
    raise failure if stop.reason is StopReason.TIME else _Refusal(failure)  # a signal ends a sweep as well


def _resume_command(folder: Path) -> str:
    return f"{os.environ.get('HWR_COMMAND', 'hwr')} train {shlex.quote(f'run_dir={folder}')} resume=true"


def _plugins_of(config: RunConfig) -> list[str]:
    """What a command needs in order to load the run's model: its plug-ins, and the user's modules that it names."""
    targets = [
        value for key, value in flatten(config.model_dump(include={"model", "parts"})) if key.endswith("_target_")
    ]
    modules = [str(target).rpartition(".")[0] for target in targets if target]
    supplied = {Path(name).stem if name.endswith(".py") else name for name in config.plugins}
    own = [module for module in modules if module.partition(".")[0] not in _KNOWN_PACKAGES and module not in supplied]
    return list(dict.fromkeys([*config.plugins, *own]))


def _config_flags(flags: Sequence[str]) -> list[str]:
    return [flag for flag in flags if flag not in ("-m", "--multirun")]


def _farewell(folder: Path, metrics: dict[str, Any], plugins: Sequence[str]) -> str:
    splits = [split for split in ("val", "test") if f"{split}/top1" in metrics]
    lines = [(_line_score if f"{split}/lines" in metrics else _character_score)(metrics, split) for split in splits]
    files = " ".join(_for_shell(folder / name) for name in ("model.hwr", "example.jsonl"))
    command = f"{os.environ.get('HWR_COMMAND', 'hwr')} predict {files}"
    command += "".join(f" --plugin {shlex.quote(name)}" for name in plugins)
    if "val/lines" in metrics:
        command += " --line"
    if not metrics["finished"]:
        lines.append(f"The run is not finished. To go on: {_resume_command(folder)}")
    return "\n".join(
        [*lines, f"model:  {folder / 'model.hwr'}", f"report: {folder / 'report.html'}", "Try it:", f"  {command}"]
    )


def _character_score(metrics: dict[str, Any], split: str) -> str:
    return (
        f"{split}: top-1 {_top1(metrics, split)}, top-10 {metrics[f'{split}/top10']:.2%} "
        f"on {metrics[f'{split}/samples']:,} samples ({metrics[f'{split}/ink']})"
    )


def _line_score(metrics: dict[str, Any], split: str) -> str:
    edits = ", ".join(f"{metrics[f'{split}/{name}']:,} {name}" for name in ("substitutions", "deletions", "insertions"))
    return (
        f"{split}: CER {metrics[f'{split}/cer']:.2%}, with {edits} "
        f"in {metrics[f'{split}/characters']:,} characters ({metrics[f'{split}/lines']})"
    )


def _top1(metrics: dict[str, Any], split: str) -> str:
    rate, exact = metrics[f"{split}/top1"], metrics.get(f"{split}/exact_top1")
    return f"{rate:.2%}" if exact is None else f"{exact:.2%} exact, {rate:.2%} merged"


def _for_shell(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))


def _explain(error: Exception, settings: Sequence[str]) -> str:
    """Hydra's complaint in one line, with a guess at what was meant."""
    text = str(error).strip()
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        return f"{group}={name}: no such {group}{_guess(name, error.options)}; there are {', '.join(error.options)}"
    if missing := re.match(r"Missing mandatory value: (\S+)\s+full_key: (\S+)", text):
        return f"{missing[2]} is needed: add {missing[2]}=..."
    if unknown := re.search(r"Could not override '(.*?)'", text):
        groups = [folder.name for folder in CONF.iterdir() if folder.is_dir()]
        try:
            keys = [key for key, _ in flatten(compose([item for item in settings if overrides.key_of(item) in groups]))]
        except HydraException:
            keys = []
        return f"{unknown[1]}: no such setting{_guess(unknown[1], keys + groups)}; `hwr train --cfg job` lists them all"
    cause = f" ({str(error.__cause__).splitlines()[0]})" if error.__cause__ and len(text.splitlines()) == 1 else ""
    return " ".join(text.partition("\nSee https")[0].partition("Config search path")[0].split())[:400] + cause


def _guess(word: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(word, known, n=1)
    return f" (did you mean {close[0]}?)" if close else ""
