"""Train a recogniser.

examples:
  hwr train                                          MQDF on synthetic Japanese ink
  hwr train experiment=nn8 run_dir=runs/first        another method, in a folder of your choice
  hwr train data.classes=一二三十 model.axes=10      any setting can be overridden
  hwr train data=files data.train=my-ink/            your own ink, and its classes
  hwr train run_dir=runs/first resume=true           go on after an interruption
  hwr train -m model.dims=80,160 run_dir=runs/dims   a sweep
  hwr train experiment=nn8 --cfg job                 show every setting, and stop
"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", metavar="KEY=VALUE", help="Hydra overrides; Hydra's flags work too")


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.training.launch import launch

    launch(args.overrides)
