"""Write ink in another format.

examples:
  hwr convert corpus.zip all.jsonl
  hwr convert old.tdic new.inkml --encoding euc_jp

OUT ends in .jsonl, .inkml, .sexp (Zinnia), .pot or .csv, and may add .gz.
"""

import argparse
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from hwr_lightning.cli.ink_arguments import add_ink, samples
from hwr_lightning.errors import ConfigError

if TYPE_CHECKING:
    from hwr_lightning.ink.sample import Sample

logger = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_ink(parser)
    parser.add_argument("out", metavar="OUT")
    parser.add_argument("--overwrite", action="store_true", help="replace OUT if it exists")


def run(args: argparse.Namespace) -> None:
    from hwr_lightning.formats.writing import write_ink

    if Path(args.out).exists() and not args.overwrite:  # `hwr convert *.jsonl` must not eat the last file
        raise ConfigError(f"{args.out}: already exists; add --overwrite to replace it")
    count = 0

    def counted() -> Iterator["Sample"]:
        nonlocal count
        for sample in samples(args):
            count += 1
            yield sample

    for loss, times in write_ink(counted(), args.out).items():
        logger.warning(f"{loss}: {times:,}")
    print(f"{args.out}: {count:,} sample(s)")
