"""A line's ink over its lattice, laid out for an SVG."""

from typing import Any

import numpy as np

from hwr_lightning.core.line import Line
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.sample import Sample
from hwr_lightning.ink.simplify import simplify
from hwr_lightning.methods.lattice_lines.frame import LineFrame
from hwr_lightning.methods.lattice_lines.model import line_model

_INK_HEIGHT, _MOST_WIDTH, _ROW = 90, 1100, 22
_ROWS = 7
_COLOURS = ("#1d4ed8", "#b45309")


def lattice_picture(model: Scorer, sample: Sample, line: Line) -> dict[str, Any]:
    """Strokes coloured character by character, and bars for the chosen patterns and the likeliest others."""
    frame = LineFrame(pack([sample.strokes]))
    lattice, points = line_model(model).lattice(frame), frame.ink.points
    extent = np.maximum(np.ptp(points, axis=0), 1e-3)
    scale = min(_INK_HEIGHT / extent[1], _MOST_WIDTH / extent[0])
    strokes = [(stroke - points.min(0)) * scale + 6 for stroke in simplify(frame.ink, 0.3 / scale).sample(0)]
    colours = [_COLOURS[number % 2] for number, character in enumerate(line.characters) for _ in character.strokes]
    chosen = {(character.strokes[0], character.strokes[-1] + 1): character.label for character in line.characters}
    bars: list[dict[str, Any]] = []
    rows: list[list[tuple[float, float]]] = [[] for _ in range(_ROWS)]
    for pattern in (-lattice.cuts.sum(1) - lattice.terms[:, 0].sum(1)).argsort(kind="stable"):
        first, stop = lattice.bounds[lattice.spans[pattern]].tolist()
        xs = np.concatenate(strokes[first:stop])[:, 0]
        left, right, taken = xs.min(), max(xs.max(), xs.min() + 14), (first, stop) in chosen
        free = [r for r in range(1, _ROWS) if all(right + 2 < a or b + 2 < left for a, b in rows[r])]
        if not (taken or free):
            continue
        rows[row := 0 if taken else free[0]].append((left, right))
        label = chosen[first, stop] if taken else model.labels[lattice.classes[pattern, 0]]
        bars.append(
            {
                "x": round(left, 1),
                "width": round(right - left, 1),
                "y": round(extent[1] * scale + 16 + row * _ROW),
                "label": label,
                "taken": taken,
            }
        )
    size = (round(extent[0] * scale + 26), round(extent[1] * scale + 16 + _ROWS * _ROW))
    return {"size": size, "strokes": list(zip(strokes, colours, strict=True)), "bars": bars}
