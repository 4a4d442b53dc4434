"""Command-line overrides, made fit for Hydra's grammar."""

import argparse
import glob
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from hwr_lightning.errors import ConfigError
from hwr_lightning.training.run_folder import stored_overrides
from hwr_runtime.ready_made import is_ready_made

_OVERRIDE = re.compile(r"([+~]*[\w.@/-]+)=(.*)", re.DOTALL | re.ASCII)
_NETWORK_KEY = re.compile(r"(\w[\w.]*\.)?model\.network\.(?!_target_$)")
_ONE_CHOICE = ("data", "model", "experiment", "recipe", "trainer")  # Hydra would merge a list of them into one
_ONE_OFF = ("run_dir", "resume", "overwrite")


def quote(argument: str, sweeping: bool) -> str:
    """Quote a value that Hydra would reject or take apart: CJK text, and paths with spaces, commas or brackets.

    `[a,b]` is a list and, in a sweep, `a,b` is a choice, unless a file of that very name exists. Likewise, `${...}` is
    interpolated except in the name of a file that exists.
    """
    match = _OVERRIDE.fullmatch(argument)
    if match is None or argument.startswith("-") or match[2][:1] in ("'", '"'):
        return argument
    key, value = match.groups()
    if _NETWORK_KEY.match(key):  # no config lists the arguments of the user's network
        key = f"++{key}"
        argument = f"{key}={value}"
    if re.fullmatch(r"[\w./-]*", value, re.ASCII):
        return argument
    if _exists(value):
        return literal(key, value)
    is_list = value.startswith("[") and value.endswith("]")
    names_files = "${" in value and any(map(_exists, _items(value[1:-1] if is_list else value)))
    if _parses(argument, sweeping) and not names_files:
        return argument
    if is_list:
        return f"{key}=[{_each_quoted(value[1:-1])}]"
    return f"{key}={_each_quoted(value) if sweeping else _quoted(value)}"


def with_stored(arguments: Sequence[str]) -> list[str]:
    """For `run_dir=DIR resume=true`: put the run's own overrides first, so that they need not be typed again."""
    given = {match[1].lstrip("+~"): match[2] for argument in arguments if (match := _OVERRIDE.fullmatch(argument))}
    if given.get("resume", "").lower() != "true" or "run_dir" not in given:
        return list(arguments)
    folder = Path(str(OverridesParser.create().parse_override(f"run_dir={given['run_dir']}").value())).expanduser()
    stored = stored_overrides(folder)
    replaced = (*given, *_ONE_OFF)
    return [
        *(old for old in stored if not {key_of(old), key_of(old).partition("@loggers.")[0]} & set(replaced)),
        *arguments,
    ]


def with_experiment_of_start(arguments: Sequence[str]) -> list[str]:
    """`init_from=ja` needs no experiment beside it, since only one can fine-tune a ready-made model."""
    given = {key_of(argument): argument.partition("=")[2].strip("'\"") for argument in arguments}
    name = given.get("init_from", "")
    if "experiment" in given or not is_ready_made(name):
        return list(arguments)
    of_chinese = ["data.templates=chinese", "data.language=zh"] if name == "zh" else []
    return ["experiment=crf_lines", *(one for one in of_chinese if key_of(one) not in given), *arguments]


def with_one_choice_for_each_group(arguments: Sequence[str]) -> list[str]:
    """Hydra merges the choices in `GROUP=[a,b]`, so the last one wins. Keep each logger, and refuse other lists."""
    result = []
    for argument in arguments:
        key, _, value = argument.partition("=")
        if key == "logger" and re.fullmatch(r"\[[^\[\]]*\]", value):
            result += _loggers([name.strip("'\"") for name in _items(value[1:-1])])
        elif key in (*_ONE_CHOICE, "logger") and re.search(r"\[[^\]]*,", value):
            raise ConfigError(f"{argument}: a job takes one {key}; to try each, sweep with -m {key}=a,b")
        else:
            result.append(argument)
    return result


def _loggers(names: Sequence[str]) -> list[str]:
    """wandb, the one with settings, stays under `logger`. The others go under `loggers`."""
    chosen = sorted(set(names) - {"none"}, key=lambda name: (name != "wandb", name))
    first, *others = chosen or ["none"]
    return [f"logger={first}", *(f"+logger@loggers.{name}={name}" for name in others)]


def with_plugins_as_setting(arguments: Sequence[str]) -> list[str]:
    """Turn each `--plugin NAME` into one `plugins=[...]`, which a run remembers and hands to its other processes."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument("--plugin", action="append", default=[])
    try:
        known, others = parser.parse_known_args(arguments)
    except argparse.ArgumentError as error:
        raise ConfigError(str(error)) from None
    names = [*plugins_in(others), *known.plugin]
    return [*others, f"plugins=[{','.join(map(_quoted, names))}]"] if known.plugin else others


def plugins_in(arguments: Sequence[str]) -> list[str]:
    """The modules that the last `plugins=[...]` names."""
    lists = [quote(argument, False) for argument in arguments if argument.startswith("plugins=[")]
    names: Any = OverridesParser.create().parse_override(lists[-1]).value() if lists else []
    return [str(name) for name in names]


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def literal(key: str, text: str) -> str:
    """The override that sets `key` to exactly this text."""
    return f"{key}={_quoted(uninterpolated(text))}"


def uninterpolated(text: str) -> str:
    """The text with each `${`, and the backslashes before it, escaped for OmegaConf."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _items(text: str) -> list[str]:
    return [item.strip() for item in re.findall(r"""\s*('[^']*'|"[^"]*"|[^,]+)""", text)]


def _each_quoted(text: str) -> str:
    items = [uninterpolated(item) if _exists(item) else item for item in _items(text)]
    return ",".join(item if item[:1] in ("'", '"') else _quoted(item) for item in items)


def _exists(text: str) -> bool:
    try:
        return Path(text).exists() or ("${" in text and bool(glob.glob(text, recursive=True)))  # noqa: PTH207
    except (OSError, ValueError):
        return False


def _parses(argument: str, sweeping: bool) -> bool:
    try:
        override = OverridesParser.create().parse_overrides([argument])[0]
    except HydraException:
        return False
    return sweeping or not override.is_sweep_override() or re.fullmatch(r"[^/]*", argument, re.ASCII) is not None
