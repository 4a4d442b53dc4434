"""Where one character may end and the next begin."""

import numpy as np
import torch
from torch import Tensor, nn

from hwr_lightning.methods.lattice_lines.frame import BOTTOM, LEFT, RIGHT, TOP, LineFrame

FEATURES = 14
_MOST_OVERLAP = 0.4  # in character heights


def off_stroke_features(frame: LineFrame) -> np.ndarray:
    """(strokes - 1, FEATURES) for each pen lift. The first is the gap between all ink before it and all ink after."""
    before, after = frame.boxes[:-1], frame.boxes[1:]
    reach = np.maximum.accumulate(before[:, RIGHT])
    resume = np.minimum.accumulate(after[::-1, LEFT])[::-1]
    columns = [
        resume - reach,
        after[:, LEFT] - reach,
        resume - before[:, RIGHT],
        *(frame.starts[1:] - frame.ends[:-1]).T,
    ]
    columns += [frame.ends[:-1, 1], frame.starts[1:, 1], reach - frame.ends[:-1, 0]]
    for box in (before, after):
        columns += [box[:, RIGHT] - box[:, LEFT], box[:, TOP], box[:, BOTTOM]]
    return np.column_stack(columns).clip(-1.5, 1.5).astype(np.float32)


def may_cut(features: np.ndarray) -> np.ndarray:
    """Over-segmentation: every lift at which the two sides overlap little, unless the pen barely moves."""
    return (features[:, 0] > -_MOST_OVERLAP) & (np.hypot(features[:, 3], features[:, 4]) > 0.02)


class CutClassifier(nn.Module):
    """An SVM with a Gaussian kernel and Platt's sigmoid, as plain tensors."""

    mean: Tensor
    scale: Tensor
    vectors: Tensor
    coefficients: Tensor
    bias: Tensor

    def __init__(self, vectors: int) -> None:
        super().__init__()
        self.register_buffer("mean", torch.zeros(FEATURES))
        self.register_buffer("scale", torch.ones(FEATURES))  # with the kernel's width folded in
        self.register_buffer("vectors", torch.zeros(vectors, FEATURES))
        self.register_buffer("coefficients", torch.zeros(vectors))  # and the sigmoid's slope
        self.register_buffer("bias", torch.zeros(()))

    def forward(self, features: Tensor) -> Tensor:
        """(lifts,): the log-odds that each lies between two characters."""
        distances = torch.cdist((features - self.mean) * self.scale, self.vectors)
        return distances.square().neg().clamp_min(-50).exp() @ self.coefficients + self.bias
