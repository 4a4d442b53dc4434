"""Choosing the subcommand, and turning errors into one line and an exit code."""

import argparse
import atexit
import gc
import io
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from importlib import metadata
from typing import NoReturn

from hwr_lightning.cli import (
    compare,
    convert,
    doctor,
    evaluate,
    export,
    inspect,
    label,
    predict,
    search,
    serve,
    train,
    writers,
)
from hwr_lightning.cli.arguments import add_plugins
from hwr_lightning.cli.hints import attach_negative_areas
from hwr_lightning.cli.terminal import Messages, PrintableStream, printable, tell
from hwr_lightning.errors import HwrError
from hwr_lightning.plugins import load_plugins

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_COMMANDS = {
    "train": train,
    "eval": evaluate,
    "compare": compare,
    "predict": predict,
    "export": export,
    "serve": serve,
    "inspect": inspect,
    "convert": convert,
    "label": label,
    "search": search,
    "writers": writers,
    "doctor": doctor,
}
_EXAMPLES = """examples:
  hwr predict ja ink.jsonl                     what does this ink say? Also zh, or a model file
  hwr serve ja                                 draw in the browser
  hwr train                                    train the default recogniser
  hwr eval runs/mqdf/model.hwr my-ink/         how often is the model right?
  hwr doctor                                   does everything work on my GPU?
  hwr COMMAND --help                           more on one command
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(message))


def _parser() -> argparse.ArgumentParser:
    raw = argparse.RawDescriptionHelpFormatter
    parser = _Parser("hwr", description="Online handwriting recognition.", epilog=_EXAMPLES, formatter_class=raw)
    parser.add_argument("--version", action="version", version=f"hwr {metadata.version('hwr-lightning')}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module in _COMMANDS.items():
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        command = commands.add_parser(name, help=summary, description=summary, epilog=examples, formatter_class=raw)
        module.configure(command)
        if module not in (convert, doctor):  # the others take a model
            add_plugins(command)
    return parser


def _collect_garbage_rarely() -> None:
    """Python would search the objects that imports create again and again, and several more times as it exits."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)


def main(argv: Sequence[str] | None = None) -> int:
    """Run `hwr`. Results go to stdout; progress, warnings and errors go to stderr."""
    if argv is None and sys.argv[1:2] == ["predict"]:  # the process is ours, and is likely to be short
        _collect_garbage_rarely()
    argv = list(sys.argv[1:] if argv is None else argv)
    if argv[:1] == ["train"] and not {"-h", "--help"} & set(argv):  # the rest is Hydra's to parse
        args = argparse.Namespace(command="train", overrides=argv[1:])
    else:
        args = _parser().parse_args(attach_negative_areas(argv))
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    logger, handler = logging.getLogger("hwr_lightning"), Messages()
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        load_plugins(getattr(args, "plugin", []))
        with redirect_stdout(PrintableStream(sys.stdout)):
            _COMMANDS[args.command].run(args)
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        tell("hwr: interrupted")
        return 130
    except (HwrError, OSError) as error:
        message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else error
        tell(f"hwr: error: {message}")
        return 1
    finally:
        logger.removeHandler(handler)
        logger.propagate = True
    return 0
