"""Compare writers by their stroke orders. The evidence is weak: never decide anything about a person by it.

examples:
  hwr writers model.hwr class/ --writer-from folder    how often each two writers agree
  hwr writers model.hwr class.jsonl --query who.jsonl  rank them for samples by one unknown hand
"""

import argparse
import json
import logging
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from hwr_lightning.cli.arguments import add_device, add_ink, read_options, samples
from hwr_lightning.errors import InkError

if TYPE_CHECKING:
    from hwr_lightning import OrderCheck, Recognizer, Sample

logger = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model from experiment=cube_search")
    add_ink(parser, "KNOWN_INK")
    parser.add_argument("--query", nargs="+", metavar="INK", help="labelled samples whose writer is wanted")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_device(parser)


def run(args: argparse.Namespace) -> None:
    from hwr_lightning import Recognizer, iter_ink
    from hwr_lightning.methods.cube_search.writer_habits import WriterHabits

    recognizer = Recognizer.load(args.model, args.device)
    habits = WriterHabits((_writer(sample), check) for sample, check in _checked(recognizer, samples(args)))
    if args.query:
        ranking = habits.rank(check for _, check in _checked(recognizer, iter_ink(args.query, **read_options(args))))
        result: dict[str, object] = {"ranking": [{"writer": writer, "score": score} for writer, score in ranking]}
        lines = [f"{score:+8.1f}  {writer}" for writer, score in ranking]
    else:
        table = {a: {b: habits.agreement(a, b) for b in habits.writers} for a in habits.writers}
        result = {"agreement": table}
        cells = {
            a: ["    -" if share is None else f"{share:5.0%}" for share in row.values()] for a, row in table.items()
        }
        lines = [f"{''.join(row)}  {writer}" for writer, row in cells.items()]
    print(json.dumps(result, ensure_ascii=False) if args.json else "\n".join(lines))


def _writer(sample: "Sample") -> str:
    if sample.writer is None:
        raise InkError(f"{sample.origin}: the sample has no writer; --writer-from names writers after files or folders")
    return sample.writer


def _checked(recognizer: "Recognizer", ink: Iterable["Sample"]) -> Iterator[tuple["Sample", "OrderCheck"]]:
    known, used, left_out = set(recognizer.labels), 0, []
    for sample in ink:
        if sample.label in known:
            used += 1
            yield sample, recognizer.check_order(sample.strokes, str(sample.label))
        else:
            left_out.append(sample.origin)
    if not used:
        raise InkError(f"{left_out[0]}: neither this sample nor any other has a label that the model knows")
    if left_out:
        logger.warning(f"{len(left_out):,} sample(s) have no label that the model knows, the first at {left_out[0]}")
