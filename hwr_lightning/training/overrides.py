"""Command-line overrides, made fit for Hydra's grammar."""

import re
from collections.abc import Sequence
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from hwr_lightning.training.run_folder import stored_overrides

_OVERRIDE = re.compile(r"([+~]*[\w.@/-]+)=(.*)", re.DOTALL | re.ASCII)
_ONE_OFF = ("run_dir", "resume", "overwrite")


def quote(argument: str, sweeping: bool) -> str:
    """Quote a value that Hydra would reject or take apart: CJK text, and paths with spaces, commas or brackets.

    `[a,b]` is a list and, in a sweep, `a,b` is a choice, unless a file of that very name exists.
    """
    match = _OVERRIDE.fullmatch(argument)
    if match is None or argument.startswith("-") or match[2][:1] in ("'", '"'):
        return argument
    key, value = match.groups()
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
