"""Compare runs or model files on the same ink, each against the first.

examples:
  hwr compare runs/mqdf runs/dlqdf runs/nn8
  hwr compare runs/folds --json
  hwr compare old.hwr runs/mqdf --ink my-ink/ --report old-and-new.html
  hwr compare runs/text_lines runs/ctc_lines --ink pages.jsonl --page
"""

import argparse
import json
import logging
import statistics
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from hwr_lightning.cli.arguments import add_device, add_reading_flags, read_options, samples
from hwr_lightning.cli.hints import add_hints, add_text_flags, conditions, text_options, with_hints
from hwr_lightning.cli.outputs import REPORT, check_output
from hwr_lightning.errors import ConfigError, InkError, abridge

if TYPE_CHECKING:
    from hwr_lightning.inference.evaluation.comparison import Comparison, Entrant
    from hwr_lightning.reporting.comparison_tables import Summary, Table
    from hwr_lightning.training.finished_run import FinishedRun
    from hwr_lightning.training.held_out_ink import HeldOutInk

logger = logging.getLogger(__name__)
_KEYS_PRINTED = 20
_VALUE_WIDTH = 60


class _Scored(NamedTuple):
    """The runs that share some ink, by index, and how they did on it."""

    ink: str
    runs: list[int]
    comparison: "Comparison[Any]"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("runs", nargs="+", metavar="RUN", help="run folders, sweep folders or model files")
    parser.add_argument(
        "--ink", nargs="+", action="extend", metavar="INK", help="labelled ink (default: ink that the runs held out)"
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
    from hwr_lightning.inference.evaluation.comparison import Entrant
    from hwr_lightning.inference.recognizer import Recognizer
    from hwr_lightning.reporting.comparison_page import write_comparison_page
    from hwr_lightning.training.finished_run import find_runs

    _check_flags(args)
    runs = [run for name in args.runs for run in find_runs(name)]
    if len(runs) < 2:
        raise ConfigError(f"{args.runs[0]}: a comparison needs two runs or more; hwr eval measures one")
    check_output(args.report, REPORT, [*(run.model_file for run in runs), *(args.ink or ()), args.merge_classes])
    entrants = [
        Entrant(run.name, Recognizer.load(run.model_file, args.device, prior_weight=args.prior_weight)) for run in runs
    ]
    _choose_unit(args, entrants)
    scored = [_score(args, entrants, ink) for ink in _inks(args, runs, entrants)]

    summary = _summary(args, runs, scored)
    for note in summary["notes"]:
        logger.warning(note)
    if args.json:
        print(json.dumps(summary, ensure_ascii=False, default=str))
    else:
        _print_summary(summary)
    write_comparison_page(args.report, summary, [(each.runs, each.comparison) for each in scored])
    logger.info(f"wrote {args.report}")


def _check_flags(args: argparse.Namespace) -> None:
    if args.characters and (args.line or args.page):
        raise ConfigError("--characters does not go with --line or --page")
    if Path(args.report).suffix.lower() not in (".html", ".htm"):
        raise ConfigError(f"--report {args.report}: the name must end in .html")
    for name, value in (read_options(args) | {"page": args.page, "vertical": args.vertical}).items():
        if value and not args.ink:
            raise ConfigError(f"--{name.replace('_', '-')} is for your own files; add --ink")


def _choose_unit(args: argparse.Namespace, entrants: Sequence["Entrant"]) -> None:
    """Lines if a flag asks for it or if every model reads them, and otherwise characters."""

    others = [name for name, recognizer in entrants if not recognizer.reads_lines]
    if others and (args.line or args.page):
        raise ConfigError(f"{others[0]}: its model reads no lines, so it can be compared only on single characters")
    if not (others or args.characters or args.page):
        args.line = True
    if text_options(args):
        args.level = args.level or "line"


def _inks(args: argparse.Namespace, runs: Sequence["FinishedRun"], entrants: Sequence["Entrant"]) -> list["HeldOutInk"]:
    from hwr_lightning.training.held_out_ink import HeldOutInk, held_out_inks

    if args.ink:
        return [HeldOutInk(samples(args), ", ".join(args.ink), list(range(len(runs))))]
    return held_out_inks(runs, [entrant.recognizer.labels for entrant in entrants], as_lines=args.line)


def _score(args: argparse.Namespace, entrants: Sequence["Entrant"], ink: "HeldOutInk") -> _Scored:
    from hwr_lightning.formats.class_lists import read_merged_classes
    from hwr_lightning.inference.evaluation.comparison import CharacterComparison, LineComparison
    from hwr_lightning.inference.evaluation.lines import TextOptions

    merged = read_merged_classes(args.merge_classes) if args.merge_classes else {}
    options = text_options(args)
    kind = LineComparison if options else CharacterComparison
    comparison = kind([entrants[index] for index in ink.runs], merged, options or TextOptions(only=args.only))
    logger.info(f"scoring {len(ink.runs)} run(s) on {ink.description}")
    comparison.add_all(with_hints(ink.samples, args))
    if not comparison.evaluated:
        unknown = abridge(comparison.unknown)
        cause = f"no label is known to every run: {unknown}" if unknown else "no sample has a label"
        raise InkError(f"{ink.description}: nothing to compare: {cause}")
    return _Scored(ink.description, ink.runs, comparison)


def _summary(args: argparse.Namespace, runs: Sequence["FinishedRun"], scored: Sequence[_Scored]) -> dict[str, Any]:
    """What --json prints, and what the tables are made from."""
    from hwr_lightning.training.finished_run import config_differences, repeats

    comparisons = [each.comparison for each in scored]
    measure, figures = comparisons[0].measure, _figures(runs, scored)
    ink = scored[0].ink if len(scored) == 1 else f"{len(scored)} held-out sets, each run on one that it has not seen"
    return {
        "ink": ink + conditions(args, "merge_classes"),
        "unit": "page" if args.page else "line" if args.line else "character",
        "measure": measure,
        "device": args.device,
        "samples": sum(comparison.samples for comparison in comparisons),
        "evaluated": sum(comparison.evaluated for comparison in comparisons),
        "unknown_labels": sum(comparison.unknown.total() for comparison in comparisons),
        "unlabelled": sum(comparison.unlabelled for comparison in comparisons),
        "notes": list(_notes(args, runs, comparisons)),
        "runs": figures,
        "groups": [_group([figures[index] for index in group], measure) for group in repeats(runs)],
        "config_differences": {
            key: {str(index + 1): value for index, value in values.items()}
            for key, values in config_differences(runs).items()
        },
        "disagreements": [
            each._asdict()
            | {"runs": [index + 1 for index in indices], "answers": [answer._asdict() for answer in each.answers]}
            for _, indices, comparison in scored
            for each in comparison.disagreements
        ],
    }


def _figures(runs: Sequence["FinishedRun"], scored: Sequence[_Scored]) -> list[dict[str, Any]]:
    """For each run, in the order in which they were given."""
    figures = {}
    for ink, indices, comparison in scored:
        for index, entrant, measured in zip(indices, comparison.entrants, comparison.figures(), strict=True):
            figures[index] = {
                "name": runs[index].name,
                "classes": len(entrant.recognizer.labels),
                "bytes": runs[index].model_file.stat().st_size,
                "training_seconds": runs[index].training_seconds,
                "ink": ink,
                "evaluated": comparison.evaluated,
                "baseline": indices[0] + 1,
                **measured,
            }
    return [figures[index] for index in range(len(runs))]


def _group(members: Sequence[dict[str, Any]], measure: str) -> dict[str, Any]:
    values = [run[measure] for run in members]
    group = {
        "runs": [run["name"] for run in members],
        "mean": statistics.fmean(values),
        "std": statistics.stdev(values),
    }
    return group | ({"cer": statistics.fmean(run["cer"] for run in members)} if "cer" in members[0] else {})


def _notes(
    args: argparse.Namespace, runs: Sequence["FinishedRun"], comparisons: Sequence["Comparison[Any]"]
) -> Iterator[str]:
    """What a reader must know to judge the figures."""
    unknown = sum((comparison.unknown for comparison in comparisons), Counter[str]())
    if count := unknown.total():
        labels = abridge(label for label, _ in unknown.most_common())
        if args.line or args.page:
            yield f"{count:,} character(s) count as errors for the runs that lack them: {labels}"
        else:
            yield f"{count:,} sample(s) count only in 'top-1 of all', because some run lacks their labels: {labels}"
    if unlabelled := sum(comparison.unlabelled for comparison in comparisons):
        yield f"{unlabelled:,} sample(s) have no label"
    if not args.ink and runs[0].config["data"].get("train"):
        for run in runs:
            if origin := run.config.get("init_from") if run.config else run.name:
                yield f"{run.name}: nothing says what {origin} trained on; if it may be these samples, give --ink"


def _print_summary(summary: "Summary") -> None:
    from hwr_lightning.reporting.comparison_tables import Table, config_tables, groups_table, results_table, subject

    print(subject(summary), end="\n\n")
    _print_table(results_table(summary), "right")
    if summary["groups"]:
        print()
        _print_table(groups_table(summary), "right")
    changed, partial = config_tables(summary)
    rows = changed.rows + partial.rows
    shown = rows if len(rows) <= _KEYS_PRINTED else changed.rows[:_KEYS_PRINTED]
    if shown:
        print()
        _print_table(Table(changed.header, shown), "left")
    if len(shown) < len(rows):
        print(f"{len(rows) - len(shown):,} further config key(s) differ; the page lists them.")
    if any(run["against_first"] for run in summary["runs"]):
        print(f"\nThe runs disagree on {len(summary['disagreements']):,} {summary['unit']}(s).")


def _print_table(table: "Table", justify: Any) -> None:
    from rich import table as rich_table
    from rich.console import Console

    columns = [rich_table.Column(name, justify=justify, max_width=_VALUE_WIDTH, no_wrap=True) for name in table.header]
    grid = rich_table.Table(table.header[0], *columns[1:], box=None, pad_edge=False)
    for row in table.rows:
        grid.add_row(*row)
    Console(file=sys.stdout, width=10_000, color_system=None, markup=False, emoji=False, highlight=False).print(grid)
