"""Models that recognise on the CPU straight from a file's arrays, without torch."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from hwr_lightning.core.kernels.fixed_point import FixedPoint
from hwr_lightning.errors import ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.settings import Settings

_SCALE = "/scale"  # see inference/storage/precision.py


class StoredArrays:
    """A model file's tensors. Each is handed out once it is finite and has the shape that the model expects."""

    def __init__(self, arrays: Mapping[str, np.ndarray]) -> None:
        self._arrays, self.unread = arrays, set(arrays)

    def within(self, prefix: str) -> "StoredArrays":
        """A part's tensors, without the prefix of their names. They count as read here."""
        names = [name for name in self._arrays if name.startswith(prefix)]
        self.unread -= set(names)
        return StoredArrays({name.removeprefix(prefix): self._arrays[name] for name in names})

    def exact(self, name: str, dtype: type, *shape: int) -> np.ndarray:
        values = self._arrays.get(name)
        if values is None or (values.shape, values.dtype) != (shape, dtype):
            raise ModelError(f"damaged: tensor {name!r} does not fit the model")
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            raise ModelError(f"damaged: tensor {name!r} is not finite")
        self.unread.discard(name)
        return values

    def weight(self, name: str, *shape: int) -> np.ndarray | FixedPoint:
        """Real numbers: in fixed point if they are stored so, and otherwise in float32."""
        if name + _SCALE in self._arrays and len(shape) > 1:
            steps = self.exact(name + _SCALE, np.float32, shape[0], 1, *shape[2:])
            if (np.abs(steps) > np.finfo(np.float32).max / 128).any():
                raise ModelError(f"damaged: tensor {name!r} is not finite")
            return FixedPoint(self.exact(name, np.int8, *shape), steps)
        is_half = name in self._arrays and self._arrays[name].dtype == np.float16
        return self.exact(name, np.float16 if is_half else np.float32, *shape).astype(np.float32, copy=False)

    def floats(self, name: str, *shape: int) -> np.ndarray:
        """Real numbers in float32, however they are stored."""
        values = self.weight(name, *shape)
        return values.values() if isinstance(values, FixedPoint) else values


class ArrayScorer(ABC):
    """`Scorer` for arrays. It is built from (number of classes, features, settings, StoredArrays).

    The constructor raises ModelError or ConfigError for any file that it cannot run, which is then left to torch.
    """

    settings_type: ClassVar[type[Settings]]

    @abstractmethod
    def __init__(self, classes: int, features: Featurizer, settings: Any, stored: StoredArrays) -> None: ...

    @abstractmethod
    def prepare(self, ink: InkBatch) -> np.ndarray:
        """What the next two need to know of the ink."""

    @abstractmethod
    def shortlist(self, inputs: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """See `Scorer.shortlist`."""

    @abstractmethod
    def score(self, inputs: np.ndarray, classes: np.ndarray) -> np.ndarray:
        """(samples, len(classes)): the scores of the same classes for every sample."""

    def of_every_class(self, inputs: np.ndarray, classes: int) -> np.ndarray:
        """(samples, classes): the shortlist's scores, and -inf for the rest."""
        scores, listed = self.shortlist(inputs, 1)
        every = np.full((len(scores), classes), -np.inf, np.float32)
        np.put_along_axis(every, listed, scores, 1)
        return every
