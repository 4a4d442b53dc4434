"""Write ink with a model's confident readings as its labels, to train on.

examples:
  hwr label ja my-characters/ labelled.jsonl
  hwr label zh notes.pdf labelled.jsonl --page --runs
  hwr train init_from=zh data=lines data.train=labelled.jsonl

Ink that the model is not sure of is left out, and labels that the ink had are replaced.
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from hwr_lightning.cli.arguments import add_device, add_ink, add_overwrite, check_overwrite, samples
from hwr_lightning.cli.outputs import INK, check_output
from hwr_lightning.errors import ConfigError, InkError

if TYPE_CHECKING:
    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.ink.sample import Sample

logger = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="ja, zh or a model file")
    add_ink(parser)
    parser.add_argument("out", metavar="OUT")
    unit = parser.add_mutually_exclusive_group()
    unit.add_argument("--line", action="store_true", help="each sample is a line of text")
    unit.add_argument("--page", action="store_true", help="each sample is a page, whose lines are written")
    parser.add_argument(
        "--min-confidence", type=float, default=0.9, metavar="P", help="that every character must have; default: 0.9"
    )
    parser.add_argument("--runs", action="store_true", help="of a line with a doubtful character, keep the other parts")
    add_device(parser)
    add_overwrite(parser)


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.formats.writing import write_ink
    from hwr_lightning.inference.recognizer import Recognizer

    if not 0 <= args.min_confidence <= 1:
        raise ConfigError(f"--min-confidence must be from 0 to 1, not {args.min_confidence}")
    if args.runs and not (args.line or args.page):
        raise ConfigError("--runs is for --line and --page")
    check_output(args.out, INK, [args.model, *args.ink])
    check_overwrite(args)
    recognizer = Recognizer.load(args.model, args.device)
    read = kept = characters = 0

    def labelled() -> Iterator["Sample"]:
        nonlocal read, kept, characters
        for sample in samples(args):
            try:
                found = list(_confident(recognizer, sample, args))
            except InkError as error:
                raise InkError(f"{sample.origin}: {error}") from None
            read, kept = read + 1, kept + len(found)
            characters += sum(len((one.label or "").replace(" ", "")) for one in found)
            yield from found

    for loss, times in write_ink(labelled(), args.out).items():
        logger.warning(f"{loss}: {times:,}")
    print(f"{args.out}: {kept:,} sample(s) with {characters:,} character(s), from {read:,} read")
    if not kept:
        logger.warning(f"no reading has a confidence of {args.min_confidence}; lower --min-confidence")


def _confident(recognizer: "Recognizer", sample: "Sample", args: argparse.Namespace) -> Iterator["Sample"]:
    from hwr_lightning.inference.labelling import confident_lines
    from hwr_lightning.ink.line import is_column

    if args.page:
        page = recognizer.recognize_page(sample.strokes, top_k=1)
        for line in page.lines:
            yield from confident_lines(sample, line, page.direction == "vertical", args.min_confidence, args.runs)
    elif args.line:
        reading = recognizer.recognize_line(sample, top_k=1, context=sample.context, vertical=is_column(sample))
        yield from confident_lines(sample, reading, is_column(sample), args.min_confidence, args.runs)
    else:
        [best] = recognizer.recognize(sample, top_k=1, context=sample.context, area=sample.area)
        if best.probability >= args.min_confidence:
            yield replace(sample, label=best.label, lengths=None)
