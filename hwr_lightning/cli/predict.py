"""Recognise ink.

examples:
  hwr predict runs/mqdf/model.hwr runs/mqdf/example.jsonl
  hwr predict model.hwr 'scans/*.xml' --top 3 --json
  hwr predict model.hwr box.jsonl --context ちょ --area 0,0,300,300
  hwr predict runs/text_lines/model.hwr notes.inkml --line
  hwr predict runs/text_lines/model.hwr letter.jsonl --page
  hwr predict zh notes.pdf --page --pdf searchable.pdf
  hwr predict runs/cube_search/model.hwr homework.jsonl --check-order --picture feedback.png
  hwr predict runs/cube_search/model.hwr unfinished.jsonl --complete
"""

import argparse
import json
import logging
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hwr_lightning.cli.arguments import add_device, add_ink, positive, read_options, samples
from hwr_lightning.cli.hints import add_hints, add_text_flags, probability, text_options, with_hints
from hwr_lightning.cli.outputs import PICTURE, Kind, check_output
from hwr_lightning.errors import ConfigError, InkError, ModelError

if TYPE_CHECKING:
    from hwr_lightning.inference.evaluation.lines import TextOptions
    from hwr_lightning.inference.pages.page import Page
    from hwr_lightning.inference.recognizer import Candidate, Recognizer
    from hwr_lightning.inference.searchable.sheets import Sheet
    from hwr_lightning.ink.sample import Sample

logger = logging.getLogger(__name__)

_GROUP = 256  # samples read before they are answered
_MOST_WORKERS = 8  # each holds its own copy of the model
_PROGRESS_SECONDS = 5
_LEAST_SHOWN = 0.0005  # anything less would print as 0.0%


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    add_ink(parser)
    parser.add_argument("--top", type=positive, default=10, metavar="K", help="candidates per sample (default: 10)")
    parser.add_argument(
        "--min-probability", type=probability, metavar="P", help="leave out less likely candidates, but never the first"
    )
    add_hints(parser)
    add_text_flags(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object per sample")
    parser.add_argument(
        "--check-order", action="store_true", help="check the strokes against the label, or the best answer"
    )
    parser.add_argument("--partial", action="store_true", help="for --check-order: the strokes are only a beginning")
    parser.add_argument(
        "--tolerance", type=float, metavar="T", help="for --check-order: above 1 is kinder to shapes, below 1 stricter"
    )
    parser.add_argument("--complete", action="store_true", help="list the characters that begin with the strokes")
    parser.add_argument("--picture", metavar="PNG", help="draw what --check-order finds")
    parser.add_argument("--pdf", metavar="OUT", help="with --page, also write the pages as a searchable PDF")
    parser.add_argument(
        "--workers",
        type=positive,
        metavar="N",
        help=f"processes for --page (default: the cores, up to {_MOST_WORKERS})",
    )
    add_device(parser)


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.inference.recognizer import Recognizer

    if args.picture and not args.check_order:
        raise ConfigError("--picture draws what --check-order finds; add that")
    if not args.check_order and (args.partial or args.tolerance is not None):
        raise ConfigError(f"{'--partial' if args.partial else '--tolerance'} is for --check-order; add that")
    if args.complete and (args.only or args.context):
        raise ConfigError(f"{'--only' if args.only else '--context'} does not go with --complete")
    if not args.page and (args.pdf or args.workers):
        raise ConfigError(f"{'--pdf' if args.pdf else '--workers'} is for pages; add --page")
    if options := text_options(args):
        args.level = args.level or "line"
    check_output(args.picture, PICTURE, [args.model, *args.ink])
    check_output(args.pdf, Kind("a PDF that hwr wrote", _is_searchable_pdf, is_ink=True), [args.model, *args.ink])
    load = partial(Recognizer.load, args.model, args.device, plugins=args.plugin, prior_weight=args.prior_weight)
    try:
        ink = with_hints(samples(args, not sys.stdout.isatty()), args)
        if options is None:
            _characters(load(), ink, args)
        elif options.page:
            _pages(load, args, options)
        else:
            _lines(load(), ink, args, options)
    except ModelError as error:
        raise ModelError(f"{args.model}: {str(error).removeprefix(f'{args.model}: ')}") from None


def _lines(recognizer: "Recognizer", ink: Iterator["Sample"], args: argparse.Namespace, options: "TextOptions") -> None:
    from hwr_lightning.inference.evaluation.lines import read_all

    for sample, line in read_all(recognizer, ink, args.top, options):
        record = {**line.as_json(), "label": sample.label, "source": sample.origin}
        print(json.dumps(record, ensure_ascii=False) if args.json else line.text)


def _pages(load: Callable[[], "Recognizer"], args: argparse.Namespace, options: "TextOptions") -> None:
    from hwr_lightning.inference.searchable.document import SearchablePdf
    from hwr_lightning.inference.searchable.workers import read_in_parallel

    workers = args.workers or (min(_cores(), _MOST_WORKERS) if args.device == "cpu" else 1)
    output, told = None, time.monotonic()
    with ExitStack() as open_files:
        pages = read_in_parallel(_sheets(args, open_files), load, args.top, options, workers)
        for index, (sheet, page) in enumerate(open_files.enter_context(closing(pages))):
            _print_page(sheet.sample, page, args.json, is_first=index == 0)
            if args.pdf:
                output = output or SearchablePdf(sheet)
                output.add(sheet, page)
            if time.monotonic() > told + _PROGRESS_SECONDS:
                total = f" of {len(sheet.original.document.pages):,}" if sheet.original else ""
                logger.info(f"read {sheet.sample.origin}{total}")
                told = time.monotonic()
        if output:
            output.save(args.pdf)
            logger.info(f"wrote {args.pdf}")


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _sheets(args: argparse.Namespace, open_files: ExitStack) -> Iterator["Sheet"]:
    from hwr_lightning.formats.options import ReadOptions
    from hwr_lightning.inference.searchable.sheets import Sheet, read_sheets

    if args.pdf:
        sheets = read_sheets(args.ink, ReadOptions.parse(read_options(args), ""), open_files)
    else:
        sheets = (Sheet(sample, None) for sample in samples(args, show_progress=False))
    return (sheet._replace(sample=next(with_hints([sheet.sample], args))) for sheet in sheets)


def _print_page(sample: "Sample", page: "Page", as_json: bool, is_first: bool) -> None:
    if as_json:
        print(json.dumps({**page.as_json(), "label": sample.label, "source": sample.origin}, ensure_ascii=False))
        return
    print(page.text if is_first else f"\n{page.text}")
    if page.drawings:
        logger.warning(
            f"{sample.origin}: {len(page.drawings):,} stroke(s) set aside as drawings, formulas or cancelled words"
        )


def _is_searchable_pdf(path: Path) -> bool:
    from hwr_lightning.inference.searchable.document import is_searchable_pdf

    return is_searchable_pdf(path)


def _answers(
    recognizer: "Recognizer", ink: Iterator["Sample"], args: argparse.Namespace, least: float
) -> Iterator[tuple["Sample", list["Candidate"]]]:
    if args.complete:
        for sample in ink:
            found = recognizer.complete(sample, args.top)
            yield sample, found[:1] + [candidate for candidate in found[1:] if candidate.probability >= least]
        return
    while group := list(islice(ink, _GROUP)):
        contexts, areas = [sample.context for sample in group], [sample.area for sample in group]
        answers = recognizer.recognize_batch(
            group, args.top, args.only, context=contexts, area=areas, min_probability=least
        )
        yield from zip(group, answers, strict=True)


def _characters(recognizer: "Recognizer", ink: Iterator["Sample"], args: argparse.Namespace) -> None:
    if args.check_order:  # only this needs torch
        from hwr_lightning.reporting.order_picture import MOST_ROWS, describe, write_order_picture

    min_probability = max(args.min_probability or 0.0, 0.0 if args.json else _LEAST_SHOWN)
    number = 0
    drawn: list[Any] = []
    results = _answers(recognizer, ink, args, min_probability)
    for number, (sample, candidates) in enumerate(results, 1):
        record: dict[str, Any] = {
            "candidates": [c._asdict() for c in candidates],
            "label": sample.label,
            "source": sample.origin,
        }
        truth = f" ({sample.label})" if sample.label else ""
        lines = [f"{number}{truth}: " + "  ".join(f"{c.label} {c.probability:.1%}" for c in candidates)]
        if args.check_order:
            try:
                if not sample.label and (args.partial or args.complete):
                    raise InkError("a beginning needs a label to be checked against")
                label, tolerance = sample.label or candidates[0].label, 1 if args.tolerance is None else args.tolerance
                check = recognizer.check_order(sample, label, args.partial, sample.area, tolerance)
            except InkError as error:
                if not args.skip_bad:
                    raise InkError(f"{sample.origin}: {error}; --skip-bad goes on") from None
                logger.warning(f"{sample.origin}: not checked: {error}")
            else:
                record["stroke_order"] = check.as_json()
                order = " ".join("+".join(str(n + 1) for n in covered) or "-" for covered in check.covers)
                lines += [f"   strokes of {check.label}: {order}", *(f"   {line}" for line in describe(check))]
                drawn += [(sample.strokes, check)] if len(drawn) < MOST_ROWS else []
        print(json.dumps(record, ensure_ascii=False) if args.json else "\n".join(lines))
    if args.picture and drawn:
        write_order_picture(args.picture, drawn)
    if args.picture and len(drawn) < number:
        logger.warning(f"{args.picture} shows {len(drawn)} of the {number:,} samples")
