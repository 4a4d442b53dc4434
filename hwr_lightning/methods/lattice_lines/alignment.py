"""Finding where the characters of a known transcript lie in a line's ink."""

import numpy as np
import torch

from hwr_lightning.language.widths import fold_width
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.lattice import spans_of
from hwr_lightning.methods.lattice_lines.model import LineModel
from hwr_lightning.methods.lattice_lines.segmentation import may_cut, off_stroke_features

_UNKNOWN = -8.0  # the score of any pattern as a character that the model lacks


@torch.no_grad()
def align(model: LineModel, frame: LineFrame, text: str) -> list[int] | None:
    """The strokes in each character, by recognition and geometry alone; None if the segments cannot be shared out."""
    bounds = np.r_[0, np.flatnonzero(may_cut(off_stroke_features(frame))) + 1, len(frame)]
    spans, measures = spans_of(frame, bounds)
    numbers, device = {label: index for index, label in enumerate(model.labels)}, model.temperature.device
    wanted = torch.tensor(
        [numbers.get(character, numbers.get(fold_width(character), -1)) for character in text], device=device
    )
    classes = wanted.clamp_min(0).expand(len(spans), -1)
    scores = model.recognition(model.part("character").prepare(frame.pieces(bounds[spans])), classes)[0].mean(-1)
    scores = scores + 0.5 * model.geometry.terms(torch.from_numpy(measures).float().to(device), classes).sum(-1)
    table = torch.where(wanted < 0, _UNKNOWN, scores).cpu().numpy()

    best, came_from = np.full((len(bounds), len(text) + 1), -np.inf), np.zeros((len(bounds), len(text) + 1), int)
    best[0, 0] = 0
    for (start, stop), row in zip(spans, table, strict=True):
        better = np.flatnonzero(best[start, :-1] + row > best[stop, 1:])
        best[stop, better + 1], came_from[stop, better + 1] = best[start, better] + row[better], start
    if best[-1, -1] == -np.inf:
        return None
    cuts = [len(bounds) - 1]
    for done in range(len(text), 0, -1):
        cuts.append(came_from[cuts[-1], done])
    return np.diff(bounds[cuts[::-1]]).tolist()
