"""The training process itself: its memory, and Lightning's launch of more like it."""

import ctypes
import os
import platform
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from pytorch_lightning.utilities import rank_zero_only

from hwr_lightning.training.cluster import is_main_process


def keep_freed_memory() -> None:
    """Have glibc reuse a step's tensors for the next. Handing them back to the system costs a fifth of a CPU step."""
    if platform.libc_ver()[0] == "glibc":
        mallopt, trim_threshold, mmap_threshold = ctypes.CDLL(None).mallopt, -1, -3
        mallopt(trim_threshold, 1 << 30)
        mallopt(mmap_threshold, 256 << 20)


@contextmanager
def distributed_job(arguments: Sequence[str]) -> Iterator[bool]:
    """Yields whether this is the main process.

    Lightning starts the other processes by repeating the command line, so that has to be this one job's. It also
    leaves its process group and variables behind, which would make the next job wait for processes that are gone.
    """
    is_main = is_main_process()
    argv, environment, threads = sys.argv, dict(os.environ), torch.get_num_threads()
    sys.argv = [getattr(sys.modules["__main__"], "__file__", argv[0]), *arguments]
    # Until there is a Trainer, Lightning goes by a guess that it made on being imported.
    rank, rank_zero_only.rank = rank_zero_only.rank, int(not is_main)  # type: ignore[attr-defined]
    try:
        yield is_main
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
    finally:
        sys.argv = argv
        rank_zero_only.rank = rank  # type: ignore[attr-defined]
        torch.set_num_threads(threads)
        for name in ("LOCAL_RANK", "NODE_RANK", "WORLD_SIZE", "MASTER_ADDR", "MASTER_PORT"):
            if name not in environment:
                os.environ.pop(name, None)
