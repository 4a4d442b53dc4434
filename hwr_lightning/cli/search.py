"""Search an experiment's settings with a genetic algorithm.

examples:
  hwr search genes.yaml runs/search experiment=mqdf data.classes=一二三十
  hwr search genes.yaml runs/search experiment=mqdf data.classes=一二三十 --resume

genes.yaml:
  population: 8
  generations: 5
  genes:
    model.axes: {low: 4, high: 50, integer: true}
    model.ridge: {low: 0.001, high: 1, log: true}
    features.direction.normalization: {choices: [moment, p2dbmn]}
"""

import argparse
import json
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("genes", type=Path, metavar="GENES", help="a YAML file; it may also set metric, goal and seed")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="for the log and each trial's run")
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="as for `hwr train`, the same in every trial")
    parser.add_argument("--resume", action="store_true", help="go on with the search in FOLDER")


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.training.searching import search_experiment

    plugins = [f"--plugin={name}" for name in args.plugin]
    best, folder = search_experiment(args.genes, args.folder, [*args.overrides, *plugins], args.resume)
    print(json.dumps({"values": best.values, "metric": best.fitness, "run_dir": str(folder)}, ensure_ascii=False))
