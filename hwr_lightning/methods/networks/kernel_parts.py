"""What the convolutions' CPU kernels share: tensors as raw bits, and pieces of a batch."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from torch import Tensor

from hwr_lightning.kernel import kernel

NO_WINDOW = 4  # the winner of a pooled value of zero; the four windows are 0 to 3
_PIECE = 32  # samples per task; fixed, so that sums do not depend on the number of threads
_RAW = {torch.float32: torch.int32, torch.bfloat16: torch.int16}


def raw_bits(maps: Tensor) -> np.ndarray:
    """(batch, channels, h, w) as integers (batch, h, w, channels), so that one kernel serves float32 and bfloat16.

    If the maps are channels last, it is a view of them.
    """
    return maps.detach().permute(0, 2, 3, 1).contiguous().view(_RAW[maps.dtype]).numpy()


def empty_maps(batch: int, channels: int, height: int, width: int, dtype: torch.dtype) -> Tensor:
    """Channels last, for a kernel to fill through `raw_bits`."""
    return torch.empty(batch, height, width, channels, dtype=dtype, device="cpu").permute(0, 3, 1, 2)


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32. torch starts an array on a cache line, and NumPy does not."""
    return torch.zeros(shape, dtype=torch.float32, device="cpu").numpy()


def in_pieces(size: int, work: Callable[[slice], Any]) -> list[Any]:
    """The results of `work` on each piece of a batch, on as many threads as torch has."""
    parts = [slice(start, start + _PIECE) for start in range(0, max(size, 1), _PIECE)]
    if (threads := min(torch.get_num_threads(), len(parts))) <= 1:
        return list(map(work, parts))
    with ThreadPoolExecutor(threads) as pool:  # gone again before a loader can fork
        return list(pool.map(work, parts))


@kernel
def copy_flat(source: np.ndarray, target: np.ndarray) -> None:
    """As much as both contiguous arrays hold. The longer is scratch space, past whose end a last block may reach."""
    flat_source, flat_target = source.reshape(source.size), target.reshape(target.size)
    for index in range(min(source.size, target.size)):
        flat_target[index] = flat_source[index]
