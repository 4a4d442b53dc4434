"""The flags that tell the recogniser what to expect."""

import argparse
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from hwr_lightning.errors import ConfigError, InkError

if TYPE_CHECKING:
    from hwr_lightning.inference.evaluation.lines import TextOptions
    from hwr_lightning.ink.sample import Area, Sample

_CHARACTER_FLAGS = ("area", "min_probability", "check_order", "complete")


def add_hints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("hints")
    group.add_argument("--only", metavar="CHARACTERS", help="answer with these alone, such as 0123456789")
    group.add_argument("--context", metavar="TEXT", help="the text just before the ink, for samples that have none")
    group.add_argument(
        "--area", type=_area, metavar="X,Y,WIDTH,HEIGHT", help="the writing box, for samples that have none"
    )
    add_prior_weight(group)


def add_text_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("lines and pages, which need a line model")
    unit = group.add_mutually_exclusive_group()
    unit.add_argument("--line", action="store_true", help="read each sample as a line of text")
    unit.add_argument("--page", action="store_true", help="read each sample as a page of rows or columns")
    group.add_argument("--vertical", action="store_true", help="the text runs down; without it, --page finds out")


def add_prior_weight(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--prior-weight",
        type=_weight,
        metavar="W",
        help="how much the language prior counts; 0 switches it off (default: the model's own, which is 1 for lines)",
    )


def attach_negative_areas(argv: Sequence[str]) -> list[str]:
    """argparse would take the value in `--area -5,0,9,9` for a flag, so it becomes `--area=-5,0,9,9`."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--area"] and re.match(r"-[\d.]", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def text_options(args: argparse.Namespace) -> "TextOptions | None":
    """What --line or --page asks for, if either was given. Flags that would be ignored are refused."""
    if not (args.line or args.page):
        if args.vertical:
            raise ConfigError("--vertical is for lines and pages; add --line or --page")
        return None
    unit = "--page" if args.page else "--line"
    for name in _CHARACTER_FLAGS:
        value = getattr(args, name, None)
        if value is not None and value is not False:
            raise ConfigError(f"--{name.replace('_', '-')} is for single characters, so it does not go with {unit}")
    from hwr_lightning.inference.evaluation.lines import TextOptions

    return TextOptions(args.page, args.vertical, args.only)


def with_hints(samples: Iterable["Sample"], args: argparse.Namespace) -> Iterator["Sample"]:
    """The samples, with --context and --area wherever they have none of their own."""
    from hwr_lightning.ink.sample import flip_area

    area = flip_area(args.area) if args.area and args.y_axis == "up" else args.area
    for sample in samples:
        context = args.context if sample.context is None else sample.context
        yield replace(sample, context=context, area=sample.area or area)


def conditions(args: argparse.Namespace, *others: str) -> str:
    """The hints, and any other flags that change the figures, as a clause for a report."""
    names = (*others, "only", "context", "area", "prior_weight")
    given = [f"--{name.replace('_', '-')} {value}" for name in names if (value := getattr(args, name)) is not None]
    return f", with {', '.join(given)}" if given else ""


def probability(text: str) -> float:
    """An argparse type."""
    if not 0 <= _number(text) <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 to 1")
    return float(text)


def _weight(text: str) -> float:
    if not 0 <= _number(text) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 0 up")
    return float(text)


def _area(text: str) -> "Area":
    from hwr_lightning.ink.sample import check_area

    try:
        return check_area([_number(part) for part in text.split(",")])
    except InkError:
        raise argparse.ArgumentTypeError(f"{text!r} is not four numbers with a positive width and height") from None


def _number(text: str) -> float:
    """NaN, which is in no range, if the text is not a number."""
    try:
        return float(text)
    except ValueError:
        return math.nan
