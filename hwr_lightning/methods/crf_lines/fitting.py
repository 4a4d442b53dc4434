"""Fitting the potentials: the cut network by cross-entropy, and the rest by the likelihood of the true paths.

The paths are scored with each class's frequency in place of the trigram, so that one forward pass sums over them all.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

from hwr_lightning.core.scorer import FORBIDDEN
from hwr_lightning.methods.crf_lines.lines import KnownLine
from hwr_runtime.numeric import row_log_sum_exp
from hwr_runtime.segments import features
from hwr_runtime.segments.lattice import HIDDEN, Lattice
from hwr_runtime.segments.reader import SegmentReader

_CANDIDATES = 10
_CUT_EPOCHS, _CUT_BATCH = 8, 256
_PATH_EPOCHS, _PATH_BATCH = 6, 32
_LINES_FOR_EVIDENCE = 100
_FEWEST_STEPS = 150


def _network(inputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, HIDDEN[0]), nn.ReLU(), nn.Linear(*HIDDEN), nn.ReLU(), nn.Linear(HIDDEN[1], 1)
    )


def _layers(network: nn.Sequential) -> list[Tensor]:
    """As the runtime's `Network` has them."""
    return [torch.cat([layer.weight.T, layer.bias[None]]).detach() for layer in network if isinstance(layer, nn.Linear)]


@torch.enable_grad()
def _minimise(
    parameters: list[Tensor], loss: Callable[[list[int]], Tensor], count: int, batch_size: int, epochs: int
) -> None:
    """loss: of some of the `count` examples."""
    batches_in_an_epoch = -(-count // batch_size)
    epochs = max(epochs, -(-_FEWEST_STEPS // batches_in_an_epoch))
    optimizer = torch.optim.AdamW(parameters, weight_decay=0.1, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.006, epochs * batches_in_an_epoch, pct_start=0.1)
    for _ in range(epochs):
        for batch in torch.randperm(count).split(batch_size):
            optimizer.zero_grad()
            loss(batch.tolist()).backward()
            nn.utils.clip_grad_norm_(parameters, 1.0)
            optimizer.step()
            schedule.step()


def fit_cuts(lines: Sequence[KnownLine]) -> list[Tensor]:
    """The layers of the network that says whether one character ends and the next begins between two pieces."""
    x = torch.from_numpy(np.concatenate([features.cut_features(line.frame) for line in lines]))
    y = torch.from_numpy(np.concatenate([np.isin(np.arange(1, len(line.frame)), line.bounds) for line in lines]))
    network = _network(features.CUT_FEATURES)

    def loss(rows: list[int]) -> Tensor:
        return functional.binary_cross_entropy_with_logits(network(x[rows])[:, 0], y[rows].float())

    if len(x):
        _minimise(list(network.parameters()), loss, len(x), _CUT_BATCH, _CUT_EPOCHS)
    return _layers(network)


def usual_evidence(lines: Sequence[KnownLine], reader: SegmentReader) -> float:
    """The median, over true characters, of the log of the sum of the character model's odds."""
    inks = [line.frame.ink(*span) for line in lines[:_LINES_FOR_EVIDENCE] for span in pairwise(line.bounds.tolist())]
    return float(np.median(row_log_sum_exp(reader.score(inks))))


class Example(NamedTuple):
    """A lattice that holds the true path. Its first candidate is the true class, in the segments that `is_true`.

    inputs: (segments, m, features). shapes, language: (segments, m). spans: (segments, 2), counted in bounds.
    """

    inputs: Tensor
    shapes: Tensor
    language: Tensor
    spans: Tensor
    is_true: Tensor


def example(line: KnownLine, lattice: Lattice, reader: SegmentReader) -> Example | None:
    numbers = {span: number for number, span in enumerate(map(tuple, lattice.spans.tolist()))}
    true = [numbers.get(span, -1) for span in pairwise(line.bounds.tolist())]
    if min(true) < 0:
        return None
    language = np.where(lattice.is_whole[:, None], reader.alone, reader.log_frequencies).astype(np.float32, copy=False)
    choice = torch.from_numpy(lattice.shapes + language)
    choice[true, line.classes] = torch.inf
    classes = choice.topk(min(_CANDIDATES, choice.shape[1])).indices.numpy()
    inputs = np.dstack([lattice.features[:, None].repeat(classes.shape[1], 1), lattice.class_features(classes)])
    shapes, language = (np.take_along_axis(values, classes, 1) for values in (lattice.shapes, language))
    spans = np.unique(lattice.spans, return_inverse=True)[1].reshape(-1, 2)
    return Example(*map(torch.from_numpy, (inputs, shapes, language, spans, np.isin(np.arange(len(spans)), true))))


def log_partition(scores: Sequence[Tensor], spans: Sequence[Tensor]) -> Tensor:
    """(lines,): the log of the sum over all paths of exp(the sum of their segments' scores).

    alpha[j] = logsumexp over i of (alpha[i] + the score of the segment from bound i to bound j).
    """
    ends = torch.stack([own.max() for own in spans])
    rows = torch.arange(len(spans)).repeat_interleave(torch.tensor(list(map(len, spans))))
    firsts, stops = torch.cat(list(spans)).T
    size = int(ends.max()) + 1
    arcs = torch.full((len(spans), size, size), -FORBIDDEN).index_put((rows, stops, firsts), torch.cat(list(scores)))
    alphas = [torch.zeros(len(spans))]
    for stop, into in enumerate(arcs.unbind(1)[1:], 1):
        alphas.append((torch.stack(alphas, 1) + into[:, :stop]).logsumexp(1))
    return pad_sequence(alphas).gather(1, ends[:, None])[:, 0]


def fit_paths(examples: Sequence[Example]) -> list[Tensor]:
    """The layers of the segment network, and the weight of the character model's log-probability."""
    network, shape_weight = _network(features.SEGMENT_FEATURES + features.CLASS_FEATURES), torch.ones(1)

    def loss(rows: list[int]) -> Tensor:
        chosen = [examples[row] for row in rows]
        inputs, shapes, language, _, is_true = map(torch.cat, zip(*chosen, strict=True))
        scores = network(inputs)[..., 0] + shape_weight * shapes + language
        of_segments = scores.logsumexp(1).split([len(one.spans) for one in chosen])
        return (log_partition(of_segments, [one.spans for one in chosen]).sum() - scores[is_true, 0].sum()) / len(rows)

    if examples:
        _minimise(
            [*network.parameters(), shape_weight.requires_grad_()], loss, len(examples), _PATH_BATCH, _PATH_EPOCHS
        )
    return [*_layers(network), shape_weight.detach()]
