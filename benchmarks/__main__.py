"""scripts/benchmark DATA [SECTION ...]: measure, and print the tables of docs/results.md."""

import argparse
import sys
from pathlib import Path
from typing import get_args

from benchmarks import papers
from benchmarks.accuracy import (
    characters,
    codes,
    corpora,
    exact,
    examples,
    hints,
    keyboards,
    language,
    learners,
    line_trainings,
    lines,
    notebooks,
    pages,
    quick_hands,
    ready_made,
    unipen,
)
from benchmarks.harness.bench import Bench
from benchmarks.harness.check_sets import Half
from benchmarks.papers import adaptation, combiner, correction, sequence_models, stroke_matching
from benchmarks.speed import browser, costs, gpu, networks, serving, shipping
from benchmarks.speed import latency as speed
from hwr_lightning import HwrError
from hwr_lightning.pretrained import find_model

SECTIONS = {
    section.__name__: section
    for section in (
        ready_made.notes,
        ready_made.short_lines,
        ready_made.ready_made_speed,
        ready_made.fusion,
        keyboards.keyboards,
        quick_hands.quick_hands,
        exact.exact,
        hints.hints,
        characters.methods,
        costs.training,
        costs.recognition,
        speed.speed,
        networks.ssdcnn_speed,
        networks.loader,
        unipen.unipen,
        corpora.pendigits,
        corpora.uji,
        corpora.chinese,
        corpora.scale,
        examples.examples,
        stroke_matching.searches,
        stroke_matching.writers,
        learners.learners,
        sequence_models.hmm,
        correction.heads,
        correction.combiner,
        papers.papers,
        language.perplexity,
        lines.lines,
        lines.line_speed,
        codes.codes,
        pages.pages,
        pages.page_layouts,
        pages.page_speed,
        notebooks.notebooks,
        notebooks.notebook_speed,
        line_trainings.chinese_lines,
        line_trainings.line_ablation,
        line_trainings.line_combiners,
        shipping.export,
        browser.browser,
        serving.serving,
        gpu.gpu,
    )
}
# Two studies of `papers` can also be named as sections.
_STUDIES = {"adaptation": adaptation.study, "members": combiner.study}


def _named_model(text: str) -> tuple[str, Path]:
    name, _, path = text.partition("=")
    if not (name and path):
        raise argparse.ArgumentTypeError(f"expected NAME=PATH, got {text}")
    if not find_model(path).is_file():
        raise argparse.ArgumentTypeError(f"{path}: no such file")
    return name, find_model(path)


def main() -> int:
    listing = "\n".join(f"  {name:<17} {section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description="Measure the project. Run it on an otherwise idle machine.",
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of real ink that docs/results.md describes")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument(
        "--only", nargs="+", default=[], metavar="EXPERIMENT", help="leave out other experiments or studies"
    )
    parser.add_argument("--work", type=Path, default=Path("runs/benchmark"), help="runs kept here are not repeated")
    parser.add_argument(
        "--model",
        type=_named_model,
        action="append",
        default=[],
        metavar="NAME=PATH",
        help="a further character model for exact, hints and speed, or line model for lines, pages and their speeds",
    )
    parser.add_argument(
        "--half", choices=get_args(Half), help="of the check sets; default: held-out, and each in exact"
    )
    parser.add_argument("--lines", type=int, default=Bench.lines, metavar="N", help="in each set of composed lines")
    args = parser.parse_args()
    if unknown := [name for name in args.sections if name not in SECTIONS | _STUDIES]:
        parser.error(f"no section {unknown[0]}; there are {', '.join(SECTIONS)}")
    if not args.data.is_dir():
        parser.error(f"{args.data}: no such folder")
    if args.lines < 1:
        parser.error("--lines must be at least 1")
    bench = Bench(args.data.resolve(), args.work.resolve(), args.only, dict(args.model), args.half, args.lines)
    args.work.mkdir(parents=True, exist_ok=True)
    try:
        for name in args.sections or SECTIONS:
            (SECTIONS | _STUDIES)[name](bench)
    except HwrError as error:
        print(f"benchmark: error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
