"""scripts/benchmark DATA [SECTION ...]: measure, and print the tables of docs/results.md."""

import argparse
import sys
from pathlib import Path

from benchmarks import (
    characters,
    corpora,
    correction,
    costs,
    examples,
    lines,
    networks,
    sequence_models,
    shipping,
    stroke_matching,
)
from benchmarks.bench import Bench
from hwr_lightning import HwrError

SECTIONS = {
    section.__name__: section
    for section in (
        characters.methods,
        costs.training,
        costs.recognition,
        networks.loader,
        networks.adaptation,
        corpora.pendigits,
        corpora.uji,
        corpora.chinese,
        corpora.scale,
        examples.examples,
        stroke_matching.searches,
        stroke_matching.writers,
        sequence_models.hmm,
        correction.heads,
        correction.combiner,
        correction.members,
        lines.lines,
        lines.line_speed,
        lines.line_combiners,
        shipping.export,
    )
}


def main() -> int:
    listing = "\n".join(f"  {name:<15} {section.__doc__}" for name, section in SECTIONS.items())
    parser = argparse.ArgumentParser(
        "scripts/benchmark",
        description="Measure the project. Run it on an otherwise idle machine.",
        epilog=f"sections:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("data", type=Path, metavar="DATA", help="the folder of real ink that docs/results.md describes")
    parser.add_argument("sections", nargs="*", metavar="SECTION", help="default: all")
    parser.add_argument("--only", nargs="+", default=[], metavar="EXPERIMENT", help="leave out the other experiments")
    parser.add_argument("--work", type=Path, default=Path("runs/benchmark"), help="runs kept here are not repeated")
    parser.add_argument("--hanzi", type=Path, metavar="PATH", help="Make Me a Hanzi, for the section `chinese`")
    args = parser.parse_args()
    if unknown := [name for name in args.sections if name not in SECTIONS]:
        parser.error(f"no section {unknown[0]}; there are {', '.join(SECTIONS)}")
    if not args.data.is_dir():
        parser.error(f"{args.data}: no such folder")
    args.work.mkdir(parents=True, exist_ok=True)
    try:
        for name in args.sections or SECTIONS:
            SECTIONS[name](Bench(args.data.resolve(), args.work.resolve(), args.only, args.hanzi))
    except HwrError as error:
        print(f"benchmark: error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
