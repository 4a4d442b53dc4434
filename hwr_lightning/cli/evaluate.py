"""Measure a model on labelled ink.

examples:
  hwr eval runs/mqdf/model.hwr my-ink/
  hwr eval model.hwr test.jsonl --merge-classes lookalikes.txt --report report.html
"""

import argparse
import json
import logging

from hwr_lightning.cli.arguments import add_ink, samples
from hwr_lightning.errors import InkError, ModelError, abridge

logger = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    add_ink(parser)
    parser.add_argument(
        "--merge-classes", metavar="FILE", help="one group of labels per line; each counts as one class"
    )
    parser.add_argument("--report", metavar="FILE", help="also write an HTML report, with the worst samples drawn")
    parser.add_argument("--line", action="store_true", help="the samples are lines of text; it needs a text model")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.formats.class_lists import read_merged_classes

    merged = read_merged_classes(args.merge_classes) if args.merge_classes else {}
    (_lines if args.line else _characters)(args, merged)


def _lines(args: argparse.Namespace, merged: dict[str, str]) -> None:
    from hwr_lightning.inference.line_evaluation import LineEvaluation
    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.reporting.report import write_report

    args.level, recognizer, ink = args.level or "line", Recognizer.load(args.model), ", ".join(args.ink)
    try:
        lines = LineEvaluation(recognizer, samples(args), merged)
    except ModelError as error:
        raise ModelError(f"{args.model}: {error}") from None
    if not lines.lines:
        raise InkError(f"{ink}: nothing to score: no line has a transcript")
    if lines.unknown:
        logger.warning(
            f"{lines.unknown.total():,} character(s) that the model lacks count as errors: {abridge(lines.unknown)}"
        )
    if args.report:
        write_report(args.report, args.model, "", None, lines=lines, line_subject=f"Ink from {ink}.")
    rows = (
        f"{name.replace('_', ' '):<15} {value:{',' if isinstance(value, int) else '.2%'}}"
        for name, value in lines.summary().items()
    )
    print(json.dumps(lines.summary()) if args.json else "\n".join(rows))


def _characters(args: argparse.Namespace, merged: dict[str, str]) -> None:
    from hwr_lightning.core.scorer import TOP_K
    from hwr_lightning.inference.evaluation import evaluate
    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.reporting.report import write_report

    evaluation = evaluate(Recognizer.load(args.model), samples(args), merged)
    ink, unknown = ", ".join(args.ink), abridge(label for label, _ in evaluation.unknown.most_common())
    if not evaluation.overall.samples:
        cause = f"the model has none of its labels: {unknown}" if unknown else "no sample has a label"
        raise InkError(f"{ink}: nothing to score: {cause}")
    summary = evaluation.summary()
    if unknown:
        logger.warning(f"{summary['unknown_labels']:,} sample(s) have labels that the model lacks: {unknown}")
    if evaluation.unlabelled:
        logger.warning(f"{evaluation.unlabelled:,} sample(s) have no label")
    if args.report:
        write_report(args.report, args.model, f"Ink from {ink}.", evaluation)
    if args.json:
        print(json.dumps(summary))
        return
    print(f"samples  {summary['samples']:,} read, {summary['evaluated']:,} scored, ", end="")
    print(f"{summary['unknown_labels']:,} with unknown labels, {summary['unlabelled']:,} unlabelled")
    for k in TOP_K:
        low, high = evaluation.overall.interval(k)
        print(f"top-{k:<3} {evaluation.overall.top(k):7.2%}  (95% interval {low:.1%} to {high:.1%})")
