"""Recognise ink.

examples:
  hwr predict runs/mqdf/model.hwr runs/mqdf/example.jsonl
  hwr predict model.hwr 'scans/*.xml' --top 3 --json
"""

import argparse
import json
import sys

from hwr_lightning.cli.ink_arguments import add_ink, positive, samples


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL")
    add_ink(parser)
    parser.add_argument("--top", type=positive, default=10, metavar="K", help="candidates per sample (default: 10)")
    parser.add_argument("--json", action="store_true", help="print one JSON object per sample")


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.inference.evaluation import recognize_all
    from hwr_lightning.inference.recognizer import Recognizer

    results = recognize_all(Recognizer.load(args.model), samples(args, not sys.stdout.isatty()), args.top)
    for number, (sample, candidates) in enumerate(results, 1):
        if args.json:
            record = {"candidates": [c._asdict() for c in candidates], "label": sample.label, "source": sample.origin}
            print(json.dumps(record, ensure_ascii=False))
        else:
            truth = f" ({sample.label})" if sample.label else ""
            print(f"{number}{truth}: " + "  ".join(f"{c.label} {c.probability:.1%}" for c in candidates))
