"""What size and place say about a character: they tell っ from つ, and 。 from o."""

from typing import Protocol

import numpy as np
import torch
from torch import Tensor, nn

from hwr_lightning.methods.lattice_lines.frame import BOTTOM, LEFT, RIGHT, TOP

WIDTH, HEIGHT, INNER_GAP, MIDDLE, START, STOP = range(6)
OWN = 4  # the first four describe a pattern by itself


class HasBoxes(Protocol):
    @property
    def boxes(self) -> np.ndarray: ...


def measure(frame: HasBoxes, spans: np.ndarray) -> np.ndarray:
    """(patterns, 6) for each (first stroke, stop). INNER_GAP is the widest stretch of x that none of its ink covers."""
    rows = spans[:, :1] + np.arange((spans[:, 1] - spans[:, 0]).max())
    boxes = frame.boxes[np.minimum(rows, spans[:, 1:] - 1)]
    low, high = boxes.min(1), boxes.max(1)
    boxes = np.take_along_axis(boxes, boxes[..., LEFT].argsort(1)[..., None], 1)
    gaps = (boxes[:, 1:, LEFT] - np.maximum.accumulate(boxes[:, :-1, RIGHT], 1)).max(1, initial=0)
    columns = [high[:, RIGHT] - low[:, LEFT], high[:, BOTTOM] - low[:, TOP], gaps, (low[:, TOP] + high[:, BOTTOM]) / 2]
    return np.column_stack([*columns, low[:, LEFT], high[:, RIGHT]])


class Geometry(nn.Module):
    """Each class's mean width, height, inner gap and middle, with deviations that all classes share.

    margins: (classes, 2), the space that a class keeps on its left and right. The last two deviations are those of a
    pair: of the gap between its characters, and of the step from one's middle to the other's.
    """

    means: Tensor
    margins: Tensor
    sigma: Tensor

    def __init__(self, classes: int) -> None:
        super().__init__()
        self.register_buffer("means", torch.zeros(classes, OWN))
        self.register_buffer("margins", torch.zeros(classes, 2))
        self.register_buffer("sigma", torch.ones(OWN + 2))

    def terms(self, measures: Tensor, classes: Tensor) -> Tensor:
        """(patterns, m, 3): the log-densities, less their constants, of size, inner gap and position."""
        # Student's t with four degrees of freedom: real writers stray further than a Gaussian allows.
        each = -2.5 * (((measures[:, None, :OWN] - self.means[classes]) / self.sigma[:OWN]).square() / 4).log1p()
        return torch.stack([each[..., WIDTH] + each[..., HEIGHT], each[..., INNER_GAP], each[..., MIDDLE]], -1)

    def edges(self, measures: Tensor, classes: Tensor) -> Tensor:
        """(patterns, m, 3), in pair deviations: where the pattern starts and stops with its margins, and its lift."""
        start, stop = (
            measures[:, None, START] - self.margins[classes, 0],
            measures[:, None, STOP] + self.margins[classes, 1],
        )
        lift = measures[:, None, MIDDLE] - self.means[classes, MIDDLE]
        return torch.stack([start, stop, lift], -1) / self.sigma[[OWN, OWN, OWN + 1]]
