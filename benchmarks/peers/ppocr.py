"""PP-OCRv6, a general image OCR, as a peer: its recognition network reads pictures of our ink.

The network is the file that the package `rapidocr` ships. It is run directly, with rapidocr's preprocessing, because
restricted decoding needs its probabilities. Like our models, it may only answer with a given list of classes.
"""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from hwr_lightning import HwrError
from hwr_lightning.atomic import write_text
from hwr_lightning.features.pictures import draw
from hwr_lightning.inference.recognizer import Candidate
from hwr_lightning.language.widths import fold_width
from hwr_lightning.methods.crf_lines.fusion.image_model import one_character_probabilities

NAME = "PP-OCRv6"
_NETWORK = "rapidocr/models/PP-OCRv6_rec_small.onnx"
_HEIGHT = 48  # of the network's input, in pixels
_LEAST_WIDTH = 320  # rapidocr pads narrower pictures to this
_TILTS = np.radians(np.arange(-10, 10.5, 0.5))

Ink = Sequence[np.ndarray]


def character_picture(strokes: Ink, margin: float = 6, pen: float = 2.5) -> np.ndarray:
    """Black on white, in the middle of a square. The margin and the pen are in pixels, chosen on the tuning half."""
    points = np.concatenate(strokes)
    scale = (_HEIGHT - 2 * margin) / max(np.ptp(points, axis=0).max(), 1e-9)
    middle = (points.min(0) + points.max(0)) / 2
    return _draw([(stroke - middle) * scale + _HEIGHT / 2 for stroke in strokes], _HEIGHT, pen)


def line_picture(strokes: Ink, vertical: bool = False, margin: float = 3, pen: float = 1.25) -> np.ndarray:
    """As a text detector would crop it: levelled, and with a column laid on its left side."""
    points = np.concatenate(strokes)
    turns = [_rotation(tilt - vertical * np.pi / 2) for tilt in _TILTS]
    turn = min(turns, key=lambda matrix: np.ptp(points @ matrix[:, 1]))
    low, (width, height) = (points @ turn).min(0), np.ptp(points @ turn, axis=0)
    scale = (_HEIGHT - 2 * margin) / height
    return _draw([(stroke @ turn - low) * scale + margin for stroke in strokes], int(width * scale + 2 * margin), pen)


def _rotation(angle: float) -> np.ndarray:
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def _draw(strokes: Ink, width: int, pen: float) -> np.ndarray:
    return draw(strokes, width, _HEIGHT, pen)


def network_file() -> Path:
    try:
        return Path(str(metadata.distribution("rapidocr").locate_file(_NETWORK)))
    except metadata.PackageNotFoundError:
        raise HwrError(f"{NAME} needs the package rapidocr; run scripts/setup benchmark") from None


class PpOcr:
    """It runs on one thread. Answers are kept under `work`, by the pictures and classes that they are for."""

    def __init__(self, work: Path) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        import onnxruntime

        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(str(network_file()), options)
        characters = self._session.get_modelmeta().custom_metadata_map["character"].splitlines()
        self._labels = np.array(["", *map(fold_width, characters), ""])  # the blank, the characters, a space
        self._folder = work / f"ppocr-{metadata.version('rapidocr')}"

    def frames(self, picture: np.ndarray) -> np.ndarray:
        """(time, labels) probabilities."""
        batch = np.zeros((1, 3, _HEIGHT, max(picture.shape[1], _LEAST_WIDTH)), np.float32)
        batch[..., : picture.shape[1]] = picture / 127.5 - 1
        return self._session.run(None, {self._session.get_inputs()[0].name: batch})[0][0]

    def read(self, picture: np.ndarray, columns: np.ndarray | None = None) -> str:
        """Best-path decoding, as in rapidocr."""
        frames = self.frames(picture)
        path = frames.argmax(1) if columns is None else columns[frames[:, columns].argmax(1)]
        return "".join(self._labels[path[np.diff(path, prepend=0) != 0]])

    def read_lines(self, pictures: Sequence[np.ndarray], classes: Sequence[str]) -> list[str]:
        columns = np.flatnonzero(np.isin(self._labels, ["", *classes]))
        return self._cached("lines", pictures, classes, lambda picture: self.read(picture, columns))

    def recognize_all(self, pictures: Sequence[np.ndarray], classes: Sequence[str]) -> list[list[Candidate]]:
        """The ten likeliest classes for each picture, given that it shows exactly one character."""
        columns = np.flatnonzero(np.isin(self._labels, list(classes)))
        labels, owners = np.unique(self._labels[columns], return_inverse=True)  # both widths of a sign count

        def candidates(picture: np.ndarray) -> list[tuple[str, float]]:
            frames = self.frames(picture)
            blank = frames[:, 0] + frames[:, -1]
            chances = np.bincount(owners, one_character_probabilities(np.column_stack([frames[:, columns], blank])))
            return [(str(labels[i]), float(chances[i] / chances.sum())) for i in np.argsort(-chances)[:10]]

        return [list(map(Candidate._make, row)) for row in self._cached("characters", pictures, classes, candidates)]

    def _cached(
        self, task: str, pictures: Sequence[np.ndarray], classes: Sequence[str], answer: Callable[[np.ndarray], Any]
    ) -> list[Any]:
        digest = hashlib.sha256(f"{_LEAST_WIDTH} {sorted(classes)}".encode())
        for picture in pictures:
            digest.update(picture.tobytes())
        path = self._folder / f"{task}-{digest.hexdigest()[:16]}.json"
        if not path.exists():
            self._folder.mkdir(parents=True, exist_ok=True)
            write_text(path, json.dumps(list(map(answer, pictures))))
        return json.loads(path.read_text())
