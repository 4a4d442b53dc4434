"""Compare runs or model files on the same ink, each against the first.

examples:
  hwr compare runs/mqdf runs/dlqdf runs/nn8
  hwr compare runs/sweep --json
  hwr compare old.hwr runs/mqdf --ink my-ink/ --report old-and-new.html
  hwr compare runs/text_lines runs/ctc_lines --ink pages.jsonl --page
"""

import argparse
import json
import logging
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hwr_lightning.cli.arguments import add_device, add_reading_flags, read_options, samples
from hwr_lightning.cli.hints import add_hints, add_text_flags, text_options, with_hints
from hwr_lightning.errors import ConfigError, InkError, abridge

if TYPE_CHECKING:
    from hwr_lightning.inference.comparison import Comparison, Entrant
    from hwr_lightning.ink.sample import Sample
    from hwr_lightning.reporting.comparison_tables import Summary, Table
    from hwr_lightning.training.finished_run import FinishedRun

logger = logging.getLogger(__name__)
_KEYS_PRINTED = 20
_VALUE_WIDTH = 60


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="run folders, sweep folders or model files")
    parser.add_argument(
        "--ink", nargs="+", action="extend", metavar="INK", help="labelled ink (default: the first run's held-out ink)"
    )
    parser.add_argument("--merge-classes", metavar="FILE", help="one group of labels per line, scored as one class")
    parser.add_argument("--report", default="compare.html", metavar="FILE", help="the page (default: compare.html)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--characters", action="store_true", help="compare line models on single characters")
    add_device(parser)
    add_reading_flags(parser)
    add_hints(parser)
    add_text_flags(parser)


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.inference.comparison import Entrant
    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.reporting.comparison_page import write_comparison_page
    from hwr_lightning.training.finished_run import find_runs

    _check_flags(args)
    runs = [run for name in args.runs for run in find_runs(name)]
    if len(runs) < 2:
        raise ConfigError(f"{args.runs[0]}: a comparison needs two runs or more; hwr eval measures one")
    entrants = [
        Entrant(run.name, Recognizer.load(run.model_file, args.device, prior_weight=args.prior_weight)) for run in runs
    ]
    comparison = _start_comparison(args, entrants)
    ink, description = _ink(args, runs[0], entrants[0])
    comparison.add_all(with_hints(ink, args))
    if not comparison.evaluated:
        unknown = abridge(comparison.unknown)
        cause = f"no label is known to every run: {unknown}" if unknown else "no sample has a label"
        raise InkError(f"{description}: nothing to compare: {cause}")

    summary = _summary(args, runs, comparison, description)
    for note in summary["notes"]:
        logger.warning(note)
    if args.json:
        print(json.dumps(summary, ensure_ascii=False, default=str))
    else:
        _print_summary(summary)
    write_comparison_page(args.report, summary, comparison)
    logger.info(f"wrote {args.report}")


def _check_flags(args: argparse.Namespace) -> None:
    if args.characters and (args.line or args.page):
        raise ConfigError("--characters does not go with --line or --page")
    if Path(args.report).suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"--report {args.report}: the name must end in .html")
    for name, value in (read_options(args) | {"page": args.page, "vertical": args.vertical}).items():
        if value and not args.ink:
            raise ConfigError(f"--{name.replace('_', '-')} is for your own files; add --ink")


def _start_comparison(args: argparse.Namespace, entrants: Sequence["Entrant"]) -> "Comparison[Any]":
    """Of lines if a flag asks for it or if every model reads them, and otherwise of characters."""
    from hwr_lightning.core.line_reader import LineReader
    from hwr_lightning.formats.class_lists import read_merged_classes
    from hwr_lightning.inference.comparison import CharacterComparison, LineComparison
    from hwr_lightning.inference.line_evaluation import TextOptions

    others = [name for name, recognizer in entrants if not isinstance(recognizer.engine.model, LineReader)]
    if others and (args.line or args.page):
        raise ConfigError(f"{others[0]}: its model reads no lines, so it can be compared only on single characters")
    if not (others or args.characters or args.page):
        args.line = True
    merged = read_merged_classes(args.merge_classes) if args.merge_classes else {}
    if options := text_options(args):
        args.level = args.level or "line"
        return LineComparison(entrants, merged, options)
    return CharacterComparison(entrants, merged, TextOptions(only=args.only))


def _ink(args: argparse.Namespace, first: "FinishedRun", entrant: "Entrant") -> tuple[Iterable["Sample"], str]:
    if args.ink:
        return samples(args), ", ".join(args.ink)
    from hwr_lightning.training.held_out_ink import held_out_ink

    ink = held_out_ink(first, entrant.recognizer.labels, as_lines=args.line)
    logger.info(f"comparing on {ink.description}")
    return ink


def _summary(
    args: argparse.Namespace, runs: Sequence["FinishedRun"], comparison: "Comparison[Any]", ink: str
) -> dict[str, Any]:
    """What --json prints, and what the tables are made from."""
    from hwr_lightning.training.finished_run import config_differences

    facts = [
        {
            "name": run.name,
            "classes": len(entrant.recognizer.labels),
            "bytes": run.model_file.stat().st_size,
            "training_seconds": run.training_seconds,
        }
        for run, entrant in zip(runs, comparison.entrants, strict=True)
    ]
    return {
        "ink": ink + _conditions(args),
        "unit": "page" if args.page else "line" if args.line else "character",
        "measure": comparison.measure,
        "device": args.device,
        "samples": comparison.samples,
        "evaluated": comparison.evaluated,
        "unknown_labels": comparison.unknown.total(),
        "unlabelled": comparison.unlabelled,
        "notes": list(_notes(args, runs, comparison)),
        "runs": [own | figures for own, figures in zip(facts, comparison.figures(), strict=True)],
        "config_differences": {
            key: {str(index + 1): value for index, value in values.items()}
            for key, values in config_differences(runs).items()
        },
        "disagreements": [
            each._asdict() | {"answers": [answer._asdict() for answer in each.answers]}
            for each in comparison.disagreements
        ],
    }


def _conditions(args: argparse.Namespace) -> str:
    """The flags that change the figures."""
    names = ("merge_classes", "only", "context", "area", "prior_weight")
    given = [f"--{name.replace('_', '-')} {value}" for name in names if (value := getattr(args, name)) is not None]
    return f", with {', '.join(given)}" if given else ""


def _notes(args: argparse.Namespace, runs: Sequence["FinishedRun"], comparison: "Comparison[Any]") -> Iterator[str]:
    """What a reader must know to judge the figures."""
    if count := comparison.unknown.total():
        labels = abridge(label for label, _ in comparison.unknown.most_common())
        if args.line or args.page:
            yield f"{count:,} character(s) count as errors for the runs that lack them: {labels}"
        else:
            yield f"{count:,} sample(s) count only in 'top-1 of all', because some run lacks their labels: {labels}"
    if comparison.unlabelled:
        yield f"{comparison.unlabelled:,} sample(s) have no label"
    if not args.ink:
        from hwr_lightning.training.held_out_ink import may_have_trained_on

        for run in runs[1:]:
            if may_have_trained_on(run, runs[0]):
                yield (
                    f"{run.name} has other files or another split than {runs[0].name}, so it may have trained on "
                    "these samples; give --ink that no run has seen"
                )


def _print_summary(summary: "Summary") -> None:
    from hwr_lightning.reporting.comparison_tables import Table, config_tables, results_table, subject

    print(subject(summary), end="\n\n")
    _print_table(results_table(summary), "right")
    changed, partial = config_tables(summary)
    rows = changed.rows + partial.rows
    shown = rows if len(rows) <= _KEYS_PRINTED else changed.rows[:_KEYS_PRINTED]
    if shown:
        print()
        _print_table(Table(changed.header, shown), "left")
    if len(shown) < len(rows):
        print(f"{len(rows) - len(shown):,} further config key(s) differ; the page lists them.")
    print(f"\nThe runs disagree on {len(summary['disagreements']):,} {summary['unit']}(s).")


def _print_table(table: "Table", justify: Any) -> None:
    from rich import table as rich_table
    from rich.console import Console

    columns = [rich_table.Column(name, justify=justify, max_width=_VALUE_WIDTH, no_wrap=True) for name in table.header]
    grid = rich_table.Table(table.header[0], *columns[1:], box=None, pad_edge=False)
    for row in table.rows:
        grid.add_row(*row)
    Console(file=sys.stdout, width=10_000, markup=False, emoji=False, highlight=False).print(grid)
