"""The training process itself: its memory, and Lightning's launch of more like it."""

import ctypes
import os
import platform
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import torch
from pytorch_lightning.utilities import rank_zero_only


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
    argv, environment = sys.argv, dict(os.environ)
    sys.argv = [getattr(sys.modules["__main__"], "__file__", argv[0]), *arguments]
    if "SLURM_PROCID" in os.environ:  # a launcher may have imported Lightning before the rank was known
        rank_zero_only.rank = int(os.environ.get("RANK", os.environ["SLURM_PROCID"]))  # type: ignore[attr-defined]
    elif "NODE_RANK" in os.environ and int(os.environ["NODE_RANK"]) > 0:
        rank_zero_only.rank = max(rank_zero_only.rank, 1)  # type: ignore[attr-defined]
    threads = torch.get_num_threads()
    try:
        yield rank_zero_only.rank == 0  # type: ignore[attr-defined]
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()
    finally:
        sys.argv = argv
        torch.set_num_threads(threads)
        for name in ("LOCAL_RANK", "NODE_RANK", "WORLD_SIZE", "MASTER_ADDR", "MASTER_PORT"):
            if name not in environment:
                os.environ.pop(name, None)
