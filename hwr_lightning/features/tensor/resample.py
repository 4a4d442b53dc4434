"""The tensor form of `ink/resample.py`."""

import torch
from torch import Tensor

from hwr_lightning.features.tensor import ops
from hwr_lightning.features.tensor.ink import TensorInk
from hwr_lightning.features.tensor.runs import Runs
from hwr_lightning.ink.resample import _MAX_STEPS, ROUND, Interpolation

_TICKS = 2.0**30  # in a unit of length
_TINY = 1e-30


def resample(ink: TensorInk, step: float, interpolation: Interpolation = "linear") -> TensorInk:
    """Cut each stroke into equal pieces of about `step`, keeping both its ends."""
    if interpolation == "none":
        return ink
    strokes, samples, chords = ink.strokes, ink.samples, ops.norms(ink.moves())
    arc = _running_sums(chords, strokes)
    lengths = arc[strokes.last]
    spacing = (samples.sum(lengths) / _MAX_STEPS).clamp(min=step)
    pieces = torch.where(lengths > 0, (lengths / samples.spread(spacing) + ROUND).floor().clamp(min=1), 0.0)

    # Measured in pieces, the new points lie at whole numbers. Each belongs to the last old point that is not past it.
    here = arc / strokes.spread(lengths.clamp(min=_TINY)) * strokes.spread(pieces)
    there = here[strokes.following]
    made = Runs(torch.where(strokes.is_last, 1.0, there.ceil() - here.ceil()).long())
    t = (made.spread(here.ceil() - here) + made.places.float()) / made.spread((there - here).clamp(min=_TINY))
    t, deltas = t[:, None], ink.points[strokes.following] - ink.points
    points = made.spread(ink.points) + t * made.spread(deltas)
    if interpolation == "spline":
        leaving, arriving = _bends(deltas, ink.moves(), strokes)
        points = points + t * (1 - t) * ((1 - t) * made.spread(leaving) - t * made.spread(arriving))
    return TensorInk(points, Runs(pieces.long() + 1, ops.row_count(points)), samples)


def _running_sums(chords: Tensor, strokes: Runs) -> Tensor:
    """Within each stroke. They are summed as whole numbers, since float32 would lose the last samples of a batch."""
    ticks = (chords * _TICKS).ceil().long().cumsum(0)
    return (ticks - strokes.spread(ticks[strokes.first])).float() / _TICKS


def _bends(after: Tensor, before: Tensor, strokes: Runs) -> tuple[Tensor, Tensor]:
    """How the spline's tangents differ from the chord after each point, at its start and at its end."""
    chords = ops.norms(after)[:, None]
    tangents = (before + after) / (ops.norms(before)[:, None] + chords).clamp(min=1e-12)
    return chords * tangents - after, chords * tangents[strokes.following] - after
