"""What a user might write: networks, a kind of model and a kind of features."""

import math
from typing import ClassVar

import numpy as np
import torch
from torch import nn

from hwr_lightning.core.direct_module import DirectMethod
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.features.extractor import Extractor
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.resample import resample
from hwr_lightning.settings import Settings


class Net(nn.Module):
    """It has what makes saving hard: dropout, tied weights, a lazy layer, and buffers that are not persistent."""

    def __init__(self, input_shape, num_classes, width=32):
        super().__init__()
        self.register_buffer("noise", torch.randn(math.prod(input_shape), width) / 4, persistent=False)
        self.register_buffer("mask", torch.tensor([0.0, -math.inf]), persistent=False)
        shared = nn.Linear(width, width)
        self.layers = nn.Sequential(shared, nn.Tanh(), nn.Dropout(0.05), shared, nn.LazyLinear(num_classes))

    def forward(self, x):
        return self.layers(x.flatten(1) @ self.noise) * self.mask.exp().sum()


class Pooling(nn.Module):
    def __init__(self, input_shape, num_classes):
        super().__init__()
        assert input_shape[0] is None
        self.steps, self.output = nn.Linear(input_shape[1], 48), nn.Linear(48, num_classes)

    def forward(self, x, lengths):
        real = torch.arange(x.shape[1], device=x.device) < lengths[:, None]
        return self.output((self.steps(x).relu() * real[..., None]).sum(1) / lengths[:, None])


class WrongShape(nn.Linear):
    def __init__(self, input_shape, num_classes):
        super().__init__(input_shape[0], num_classes + 1)


class Grid(Extractor):
    kind: ClassVar[str] = "grid"
    side: int = 6

    def __call__(self, ink):
        ink = resample(clean(ink), 0.03)
        samples = (np.concatenate(ink.sample(i)).T for i in range(ink.size))
        return np.float32([np.histogram2d(*xy, self.side, [[0, 1]] * 2)[0].ravel() ** 0.5 for xy in samples])


class Nameless(Scorer):
    settings_type = Settings

    def __init__(self, labels, features, settings):
        super().__init__(labels, features, settings)
        self.means = nn.Parameter(torch.zeros(len(labels), features.extractors["grid"].side ** 2))
        self.register_buffer("sign", -torch.ones(()), persistent=False)

    def forward(self, inputs, candidates=None):
        scores = self.sign * torch.cdist(inputs["grid"], self.means)
        return scores if candidates is None else scores.gather(1, candidates)


class NearestMean(Nameless):
    kind = "nearest_mean"


class NearestMeanMethod(DirectMethod):
    settings_type, epochs, model_type = Settings, 1, NearestMean

    def __init__(self, task, settings):
        super().__init__(task, self.model_type(task.data.labels, task.features, settings))
        self.sums, self.counts = torch.zeros_like(self.model.means), torch.zeros(len(task.data.labels))

    def accumulate(self, batch):
        self.sums.index_add_(0, batch.targets, batch.inputs["grid"])
        self.counts += batch.targets.bincount(minlength=len(self.counts))

    def estimate(self):
        self.model.means.copy_(self.sums / self.counts[:, None])


class NamelessMethod(NearestMeanMethod):
    model_type = Nameless
