"""The language prior as part of a model, so that checkpoints and model files hold it."""

import numpy as np
import torch
from torch import Tensor, nn

from hwr_lightning.language.prior import Prior, PriorSettings


class StoredPrior(nn.Module):
    """A model's scores never include it. The `Recognizer` adds it, with the weight and the hints that it is given."""

    scribble: Tensor

    def __init__(self, classes: int, settings: PriorSettings) -> None:
        super().__init__()
        self.settings = settings
        for name, (shape, kind) in settings.layout(classes).items():
            self.register_buffer(name, torch.zeros(shape, dtype=torch.long if kind is np.int64 else torch.float32))

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: values.numpy(force=True) for name, values in self.named_buffers()}

    def numpy(self) -> Prior:
        return Prior.of(self.arrays(), self.settings.weight)

    def without_hints(self) -> Tensor:
        """(classes,): what is added to the logits by default."""
        return torch.from_numpy(self.numpy().without_hints(self.settings.weight)).to(self.scribble.device)
