"""Training throughput of the networks, and adaptation to one writer."""

import time
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from benchmarks.bench import Bench, one_thread, percent, table
from hwr_lightning import Recognizer, read_ink
from hwr_lightning.data.loading import Batches, BatchIndices
from hwr_lightning.inference.evaluation import evaluate
from hwr_lightning.methods.networks.convolution import unpack_maps
from hwr_lightning.training.run import Fit

_ROUNDS = 3


class PlainSsdcnn(nn.Module):
    """The paper's SSDCNN as anyone would write it: float32 on dense input."""

    def __init__(self, classes: int) -> None:
        super().__init__()
        shapes = ((28, 100, 3), (100, 100, 2), (100, 100, 2), (100, 200, 2))
        trunk = [layer for shape in shapes for layer in (nn.Conv2d(*shape), nn.ReLU(), nn.MaxPool2d(2))]
        self.strokes = nn.Sequential(*trunk, nn.Flatten(), nn.Linear(200, 200), nn.Sigmoid())
        self.direction = nn.Sequential(nn.Linear(512, 512), nn.Sigmoid())
        hidden = [nn.Linear(712, 300), nn.Sigmoid(), nn.Linear(300, 200), nn.Sigmoid()]
        self.head = nn.Sequential(*hidden, nn.Linear(200, classes))

    def forward(self, maps: Tensor, direction: Tensor) -> Tensor:
        return self.head(torch.cat([self.strokes(maps), self.direction(direction)], 1))


def fit_rate(bench: Bench, experiment: str, batches: int) -> tuple[float, Fit, Batches]:
    """Samples a second of `Trainer.fit` with its data made on the way, in each epoch after the first; the median."""
    overrides = [
        f"experiment={experiment}",
        "model.frozen_share=0",
        f"trainer.max_epochs={_ROUNDS + 1}",
    ]
    overrides += [f"trainer.limit_train_batches={batches}", "trainer.limit_val_batches=0"]
    fit = bench.prepare(*overrides)
    fit.trainer.fit(fit.method, datamodule=fit.data)
    size = fit.data.settings.batch_size
    seconds = float(np.median([epoch["seconds"] for epoch in fit.history.epochs[1:]]))
    return batches * size / seconds, fit, Batches(fit.data.train, fit.data.features)


def batch_indices(source: Batches, size: int, count: int) -> list[BatchIndices]:
    rng = np.random.default_rng(0)
    return [BatchIndices(0, rng.integers(len(source.dataset), size=size)) for _ in range(count)]


def plain_rate(source: Batches, size: int) -> float:
    inputs, targets, _ = source[batch_indices(source, size, 1)[0]]
    maps = unpack_maps(inputs["strokes"], 28).float().contiguous()
    model = PlainSsdcnn(int(source.dataset.targets.max()) + 1)
    optimizer, times = torch.optim.AdamW(model.parameters()), []
    for _ in range(15):
        start = time.perf_counter()
        optimizer.zero_grad()
        nn.functional.cross_entropy(model(maps, inputs["direction"]), targets).backward()
        optimizer.step()
        times.append(time.perf_counter() - start)
    return size / float(np.median(times))


def _loader_rate(source: Batches, size: int) -> float:
    orders = batch_indices(source, size, 100)
    source[orders[0]]
    start = time.perf_counter()
    for chosen in orders:
        source[chosen]
    return len(orders) * size / (time.perf_counter() - start)


def loader(bench: Bench) -> None:
    """One loader worker against NN8's appetite."""
    together, fit, source = fit_rate(bench, "nn8", 150)
    size = fit.data.settings.batch_size
    with one_thread():
        worker = _loader_rate(source, size)
    alone = 1 / (1 / together - 1 / worker)  # the main process made its own data, so times add up
    row = [f"{worker:,.0f}", f"{alone:,.0f}", f"{worker / alone:.2f}"]
    table("Samples a second", ["one loader worker", "NN8 training, data excluded", "ratio"], [row])


def adaptation(bench: Bench) -> None:
    """Fine-tune on four sittings of the Tegaki learner; score the fifth, and tomoe."""
    learner = bench.data / "tegaki" / "learner"
    sets = {"fifth sitting": read_ink(learner / "s5"), "tomoe": bench.check_sets["tomoe"]}

    def rows() -> Iterator[list[str]]:
        for name in bench.chosen(("mqdf", "dlqdf", "nn8", "ssdcnn")):
            before = bench.experiment(name)
            overrides = [
                f"experiment={name}",
                f"init_from={before.model}",
                "data=files",
                f"data.train={learner}/s[1-4]",
            ]
            models = [Recognizer.load(run.model) for run in (before, bench.train(f"adapted-{name}", *overrides))]
            rates = [
                [evaluate(m, samples, bench.lookalikes).overall.top(1) for m in models] for samples in sets.values()
            ]
            yield [f"`{name}`", *(f"{percent(old, 2)} → {percent(new, 2)}" for old, new in rates)]

    table("Top-1 in % before → after adaptation", ["", *sets], rows())
