"""Convolution, gate, ReLU and pooling of binary maps in one CPU kernel.

A stroke stack is over 99% zeros, so a window's response is the sum of a few rows of weights. The unpooled maps are
never stored: the backward pass needs only which of its four windows each pooled value came from.
Sums are in float32. Outputs and their gradients pass as raw bits, so that one kernel serves float32 and bfloat16.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from numba.cpython.unsafe.numbers import trailing_zeros
from torch import Tensor
from torch.nn import functional

from hwr_lightning.kernel import inline, kernel

_NO_WINDOW = 4
_LANES = 32  # channels are padded to a multiple of this, so that no loop has a scalar tail
_PIECE = 32  # samples per task; fixed, so that sums do not depend on the number of threads
_RAW = {torch.float32: torch.uint32, torch.bfloat16: torch.uint16}


@torch.compiler.disable
def sparse_first_layer(bits: Tensor, weight: Tensor, bias: Tensor, dtype: torch.dtype = torch.float32) -> Tensor:
    """bits: (batch, h, w) int32, one bit per map. weight: (out, maps, k, k), float32. The result is channels last."""
    return _SparseFirstLayer.apply(bits, weight, bias, dtype)


class _SparseFirstLayer(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, bits: Tensor, weight: Tensor, bias: Tensor, dtype: torch.dtype) -> Tensor:
        channels, maps, k, _ = ctx.shape = weight.shape
        rows = torch.cat([weight.permute(2, 3, 1, 0).reshape(-1, channels), bias[None]]).detach()
        table = functional.pad(rows, (0, -channels % _LANES)).numpy()  # the bias is its last row
        pixels = (bits & ((1 << maps) - 1)).numpy()  # a stray bit would index past the table
        cells = (len(bits), (bits.shape[1] - k + 1) // 2, (bits.shape[2] - k + 1) // 2)
        out, winners = weight.new_empty(*cells, channels, dtype=dtype), np.empty((*cells, table.shape[1]), np.uint8)
        raw = out.view(_RAW[dtype]).numpy()
        _in_pieces(len(bits), lambda part: _forward(pixels[part], table, k, maps, raw[part], winners[part]))
        ctx.pixels, ctx.winners = pixels, winners
        return out.permute(0, 3, 1, 2)

    @staticmethod
    def backward(ctx: Any, grad: Tensor) -> tuple[None, Tensor, Tensor, None]:
        (channels, maps, k, _), pixels, winners = ctx.shape, ctx.pixels, ctx.winners
        raw = grad.permute(0, 2, 3, 1).contiguous().view(_RAW[grad.dtype]).numpy()
        tables = _in_pieces(len(raw), lambda part: _backward(pixels[part], raw[part], winners[part], k, maps))
        rows = torch.from_numpy(np.sum(tables, 0))[:, :channels]
        return None, rows[:-1].reshape(k, k, maps, channels).permute(3, 2, 0, 1), rows[-1], None


def _in_pieces(size: int, work: Callable[[slice], Any]) -> list[Any]:
    parts = [slice(start, start + _PIECE) for start in range(0, size, _PIECE)]
    if (threads := min(torch.get_num_threads(), len(parts))) <= 1:
        return list(map(work, parts))
    with ThreadPoolExecutor(threads) as pool:  # gone again before a loader can fork
        return list(pool.map(work, parts))


@inline
def _set_bits(bits: np.ndarray, i: int, top: int, left: int, k: int, maps: int, found: np.ndarray) -> int:
    """Put the table row of each set bit in a window into `found`, and return how many there are."""
    count = 0
    for dy in range(k):
        for dx in range(k):
            pixel = np.int64(bits[np.uint64(i), np.uint64(top + dy), np.uint64(left + dx)])
            while pixel:
                found[np.uint64(count)] = (dy * k + dx) * maps + trailing_zeros(pixel)
                count += 1
                pixel &= pixel - 1
    return count


@kernel
def _forward(bits: np.ndarray, table: np.ndarray, k: int, maps: int, out: np.ndarray, winners: np.ndarray) -> None:
    width, bias = table.shape[1], table[-1].copy()
    shift = np.uint32(32 - 8 * out.itemsize)
    half = np.uint32((1 << shift) >> 1)
    found = np.empty(len(table), np.uint64)
    z, best, winner = np.empty(width, np.float32), np.zeros(width, np.float32), np.full(width, _NO_WINDOW, np.int32)
    best_bits = best.view(np.uint32)
    for i in range(out.shape[0]):
        for y in range(out.shape[1]):
            for x in range(out.shape[2]):
                for window in range(4):
                    count = _set_bits(bits, i, 2 * y + window // 2, 2 * x + window % 2, k, maps, found)
                    if count == 0:
                        continue
                    row = found[0]
                    for c in range(width):
                        z[c] = bias[c] + table[row, c]
                    for j in range(1, count):
                        row = found[j]
                        for c in range(width):
                            z[c] += table[row, c]
                    for c in range(width):  # arithmetic, because conditional stores are slow
                        new, old = z[c], best[c]
                        winner[c] += np.int32(new > old) * np.int32(window - winner[c])
                        best[c] = max(new, old)
                for c in range(out.shape[3]):
                    out[i, y, x, c] = np.uint32(best_bits[c] + half) >> shift
                for c in range(width):
                    winners[i, y, x, c] = winner[c]
                    best[c], winner[c] = 0, _NO_WINDOW


@kernel
def _backward(bits: np.ndarray, grad: np.ndarray, winners: np.ndarray, k: int, maps: int) -> np.ndarray:
    width = winners.shape[3]
    shift = np.uint32(32 - 8 * grad.itemsize)
    table = np.zeros((k * k * maps + 1, width), np.float32)
    found = np.empty(len(table), np.uint64)
    cell, share, bias = np.zeros(width, np.float32), np.empty(width, np.float32), np.zeros(width, np.float32)
    cell_bits = cell.view(np.uint32)
    for i in range(grad.shape[0]):
        for y in range(grad.shape[1]):
            for x in range(grad.shape[2]):
                for c in range(grad.shape[3]):
                    cell_bits[c] = np.uint32(grad[i, y, x, c]) << shift
                for window in range(4):
                    count = _set_bits(bits, i, 2 * y + window // 2, 2 * x + window % 2, k, maps, found)
                    if count == 0:
                        continue
                    for c in range(width):
                        share[c] = cell[c] * np.float32(np.int32(winners[i, y, x, c]) == np.int32(window))
                        bias[c] += share[c]
                    for j in range(count):
                        row = found[j]
                        for c in range(width):
                            table[row, c] += share[c]
    for c in range(width):
        table[-1, c] = bias[c]
    return table
