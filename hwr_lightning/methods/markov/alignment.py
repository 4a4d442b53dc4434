"""The E-step of the chain models: what the frames that each state explains add up to."""

from collections.abc import Callable

import torch
from torch import Tensor

from hwr_lightning.data.loading import IGNORE, Batch
from hwr_lightning.methods.markov.model import ChainModel, Expanded, Packed, class_scores
from hwr_lightning.methods.markov.terms import path_scores


class Alignment:
    """sums: like the model's table. Scores are linear in its coefficients, so their gradients are the statistics.

    Frames that count as outliers add nothing. totals: the log-likelihood, and the frames that it is over.
    """

    def __init__(self, model: ChainModel) -> None:
        self.model = model
        self.sums = torch.zeros_like(model.table)
        self.totals = model.table.new_zeros(2)

    def add(self, batch: Batch, decode: Callable[[Tensor, Tensor, Packed], Tensor], forward: bool = False) -> None:
        """Align each sample with its own class. decode: (frames, rows of the table, their chains) to ending scores."""

        def decoder(frames: Tensor, packed: Packed) -> Tensor:
            rows = self.model.gather(packed).requires_grad_()
            with torch.enable_grad():
                ending = decode(frames, rows, packed)
                scores = class_scores(ending, packed, forward)[:, 0]
                total = scores[scores.isfinite()].sum()
            self.sums.index_add_(0, packed.rows.flatten(), torch.autograd.grad(total, rows)[0].flatten(0, 1))
            self.totals += torch.stack([total.detach(), frames[scores.isfinite(), :, 0].sum()])
            return ending.detach()

        if (counted := batch.targets != IGNORE).any():
            with torch.no_grad():
                self.model.in_pieces(
                    batch.inputs[self.model.input_kind][counted], batch.targets[counted, None], decoder
                )

    def add_best_paths(self, batch: Batch) -> None:
        """`add` with the model's own Viterbi decoder, by the kernel where that applies."""
        model, counted = self.model, batch.targets != IGNORE
        frames = batch.inputs[model.input_kind][counted]
        if not model.is_compiled_for(frames):
            self.add(batch, lambda piece, rows, _: model.decode(piece, rows))
            return
        paths = model.best_paths(frames, batch.targets[counted, None])
        coefficients, on_path = model.table[paths.rows].requires_grad_(), paths.rows >= 0
        with torch.enable_grad():
            scores = path_scores(model.terms(frames), paths, coefficients)
            total = scores[scores.isfinite()].sum()
        self.sums.index_add_(0, paths.rows[on_path], torch.autograd.grad(total, coefficients)[0][on_path])
        self.totals += torch.stack([total.detach(), on_path.sum()])


def departures(sums: Tensor) -> Tensor:
    """(expanded states, 3): how often each state was left by SKIP, NEXT and STAY. The table counts arrivals."""
    return torch.stack([sums[:-1, way - 4].roll(way - 2) for way in range(3)], 1)


def pooled(values: Tensor, expanded: Expanded, states: int) -> Tensor:
    """Rows for the expanded states, added up for the pool's states, on the CPU and in double precision."""
    values = values.cpu().double()
    return values.new_zeros(states, *values.shape[1:]).index_add_(0, expanded.state.cpu(), values)
