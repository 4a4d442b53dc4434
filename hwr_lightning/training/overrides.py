"""Command-line overrides, made fit for Hydra's grammar."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from hwr_lightning.errors import ConfigError
from hwr_lightning.training.run_folder import stored_overrides

_OVERRIDE = re.compile(r"([+~]*[\w.@/-]+)=(.*)", re.DOTALL | re.ASCII)
_NETWORK_KEY = re.compile(r"(\w[\w.]*\.)?model\.network\.(?!_target_$)")
_ONE_OFF = ("run_dir", "resume", "overwrite")


def quote(argument: str, sweeping: bool) -> str:
    """Quote a value that Hydra would reject or take apart: CJK text, and paths with spaces, commas or brackets.

    `[a,b]` is a list and, in a sweep, `a,b` is a choice, unless a file of that very name exists.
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
        return f"{key}={_quoted(value)}"
    if _parses(argument, sweeping):
        return argument
    if value.startswith("[") and value.endswith("]"):
        return f"{key}=[{_each_quoted(value[1:-1])}]"
    return f"{key}={_each_quoted(value) if sweeping else _quoted(value)}"


def with_stored(arguments: Sequence[str]) -> list[str]:
    """For `run_dir=DIR resume=true`: put the run's own overrides first, so that they need not be typed again."""
    given = {match[1].lstrip("+~"): match[2] for argument in arguments if (match := _OVERRIDE.fullmatch(argument))}
    if given.get("resume", "").lower() != "true" or "run_dir" not in given:
        return list(arguments)
    folder = Path(str(OverridesParser.create().parse_override(f"run_dir={given['run_dir']}").value())).expanduser()
    stored = stored_overrides(folder)
    return [*(old for old in stored if key_of(old) not in (*given, *_ONE_OFF)), *arguments]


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
    return f"{key}={_quoted(text)}"


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _each_quoted(text: str) -> str:
    items = re.findall(r"""\s*('[^']*'|"[^"]*"|[^,]+)""", text)
    return ",".join(item if item[0] in "'\"" else _quoted(item.strip()) for item in items)


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except (OSError, ValueError):
        return False


def _parses(argument: str, sweeping: bool) -> bool:
    try:
        override = OverridesParser.create().parse_overrides([argument])[0]
    except HydraException:
        return False
    return sweeping or not override.is_sweep_override() or re.fullmatch(r"[^/]*", argument, re.ASCII) is not None
