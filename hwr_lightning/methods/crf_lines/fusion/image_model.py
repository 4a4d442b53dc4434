"""Any CTC recogniser of pictures in ONNX, as a member that scores our classes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import softmax

from hwr_lightning.errors import ModelError
from hwr_lightning.features.pictures import draw
from hwr_lightning.language.widths import fold_width
from hwr_runtime.graph import Graph
from hwr_runtime.segments.features import cut_places
from hwr_runtime.segments.frame import Frame

LOWEST = -14.0  # the least log-probability that it gives a class, so that it cannot overrule the ink by itself
_UNKNOWN = -3.0  # for a class that it lacks, relative to its best
_MARGIN, _PEN = 3 / 48, 1.25 / 48  # of a line's picture, as fractions of its height
_FARTHEST = 0.85  # character heights from the centre line; ink beyond is cut off
_NARROWEST, _WIDEST = 3, 48  # pictures' heights: a narrower picture is padded, and a wider one is read in parts


class ImageModel:
    """The network takes (batch, channels, height, width) from -1 to 1, and gives (batch, frames, blank + alphabet).

    Its outputs are probabilities or logits. One beyond the alphabet is a space. height: if the network leaves it free.
    """

    def __init__(self, network: bytes, alphabet: Sequence[str], labels: Sequence[str], height: int) -> None:
        self._graph = Graph(network, "the picture model", threads=1)
        inputs = self._graph.input_shapes
        if len(inputs) != 1 or len(shape := next(iter(inputs.values()))) != 4:
            raise ModelError("the picture model must take one input of (batch, channels, height, width)")
        [self._input], (_, channels, own_height, self._width) = inputs, shape
        self._channels, self.height = channels or 3, own_height or height
        numbers = {fold_width(label): number for number, label in enumerate(labels)}
        pairs = [(column, numbers.get(fold_width(text), -1)) for column, text in enumerate(alphabet, 1)]
        self._columns, self._classes = np.array([pair for pair in pairs if pair[1] >= 0], np.int64).reshape(-1, 2).T
        self._symbols = len(alphabet) + 1
        self.is_known = np.bincount(self._classes, minlength=len(labels)) > 0

    def frames(self, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(frames, classes + 1) of probabilities, with the blank last, and the x of each frame's middle."""
        widest = self._width or _WIDEST * self.height
        parts = [self._frames_of_part(picture[:, left : left + widest]) for left in range(0, picture.shape[1], widest)]
        places = [own + number * widest for number, (_, own) in enumerate(parts)]
        return np.concatenate([frames for frames, _ in parts]), np.concatenate(places)

    def _frames_of_part(self, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        width = self._width or max(-(-picture.shape[1] // 8) * 8, _NARROWEST * self.height)
        batch = np.zeros((1, self._channels, self.height, width), np.float32)
        batch[..., : picture.shape[1]] = picture / 127.5 - 1
        outputs = self._graph.feed(None, {self._input: batch})[0]
        if outputs.ndim != 3 or outputs.shape[2] - self._symbols not in (0, 1) or not np.isfinite(outputs).all():
            raise ModelError(f"the picture model gives {outputs.shape}, not frames of {self._symbols:,} symbols")
        outputs = outputs.reshape(-1, outputs.shape[2])
        chances = outputs if outputs.min() >= 0 and np.allclose(outputs.sum(1), 1, atol=0.01) else softmax(outputs, 1)
        frames = np.zeros((len(self.is_known) + 1, len(chances)), np.float32)
        np.add.at(frames, self._classes, chances.T[self._columns])  # both widths of a sign count
        frames[-1] = chances[:, 0] + chances[:, self._symbols :].sum(1)
        return frames.T, (np.arange(len(chances)) + 0.5) * width / len(chances)

    def of_character(self, picture: np.ndarray) -> np.ndarray:
        """(classes,): log-probabilities relative to the best class's."""
        logs = np.log(one_character_probabilities(self.frames(picture)[0]) + 1e-30)
        return self._bounded(logs - logs.max())

    def of_segments(self, frame: Frame, spans: np.ndarray) -> np.ndarray:
        """(segments, classes): the log-probability that the frames between a segment's cuts spell each class."""
        points, bounds = frame.pieces
        top, bottom = points[:, 1].min().clip(-_FARTHEST, -0.4), points[:, 1].max().clip(0.4, _FARTHEST)
        margin = _MARGIN * self.height
        scale = (self.height - 2 * margin) / (bottom - top)
        pixels = (points - (0, top)) * scale + margin
        strokes = [pixels[first:stop] for first, stop in pairwise(bounds.tolist())]
        frames, places = self.frames(
            draw(strokes, int(pixels[:, 0].max() + margin) + 1, self.height, _PEN * self.height)
        )
        first_frames = np.r_[0, places.searchsorted(cut_places(frame) * scale + margin), len(places)]
        chances = [one_character_probabilities(frames[first:stop]) for first, stop in first_frames[spans].tolist()]
        return self._bounded(np.log(np.array(chances) + 1e-30))

    def _bounded(self, logs: np.ndarray) -> np.ndarray:
        logs = np.where(self.is_known, logs, logs.max(-1, keepdims=True) + _UNKNOWN)
        return np.maximum(logs, LOWEST).astype(np.float32)


def one_character_probabilities(frames: np.ndarray) -> np.ndarray:
    """For each class, the CTC probability that the text is that class alone. frames: (time, classes + blank)."""
    before, within, after = 1.0, np.zeros(frames.shape[1] - 1), np.zeros(frames.shape[1] - 1)
    for frame in frames:
        after = (after + within) * frame[-1]
        within = (within + before) * frame[:-1]
        before *= float(frame[-1])
    return within + after
