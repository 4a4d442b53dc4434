"""The reference characters of stroke matching, and the distance between a stretch of ink and one of their strokes."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from pydantic import Field, NonNegativeInt, PositiveInt
from torch import Tensor, nn

from hwr_lightning.methods.cube_search.beam_search import MAX_PIECES
from hwr_lightning.methods.cube_search.dp_matching import dp_matching, dp_matching_by_rows
from hwr_lightning.settings import Settings

MAX_STROKES = MAX_PIECES // 2  # each has two halves
MAX_RADICALS = 10
FORMS = 3  # of a stroke: whole, up to its corner, from its corner
SHORT_STROKE = 0.03  # a shorter one has ever less direction

_WEIGHTS = (100.0, 200.0, 4.0)  # of squared differences in centre, shape and direction: about 1 for an ordinary stroke


class TableSizes(Settings):
    """How much there is to store; training sets it."""

    strokes: PositiveInt = 1  # distinct ones: characters share the strokes of a shared radical
    references: PositiveInt = 1
    per_class: PositiveInt = 1
    longest: int = Field(1, ge=1, le=MAX_STROKES)
    forms: NonNegativeInt = 0  # of the standards, against which learners' strokes are graded; old files have none
    form_strokes: NonNegativeInt = 0


class Shape(NamedTuple):
    """centre: (..., 2). points: (..., n, 4), each point's offset from the centre and its direction."""

    centre: Tensor
    points: Tensor

    @classmethod
    def of(cls, points: Tensor) -> "Shape":
        """From (..., n, 2)."""
        n = points.shape[-2]
        centre, offsets, steps = (points.mT @ _linear_parts(n, points.dtype, points.device)).mT.split([1, n, n], -2)
        directions = steps * (steps.square().sum(-1, keepdim=True) + (SHORT_STROKE / n) ** 2).rsqrt()
        return cls(centre.squeeze(-2), torch.cat([offsets, directions], -1))


@lru_cache(maxsize=16)
def _linear_parts(n: int, dtype: torch.dtype, device: torch.device) -> Tensor:
    """(n, 1 + 2 n): from a coordinate of n points to their mean, offsets from it, and central differences."""
    points = np.eye(n)
    parts = np.hstack([np.full((n, 1), 1 / n), points - 1 / n, np.gradient(points, axis=1)])
    with torch.inference_mode(False):  # it may serve training later
        return torch.tensor(parts, dtype=dtype, device=device)


def soften(squared: Tensor) -> Tensor:
    """Quadratic for small differences and linear for large ones, so that one stray stroke does not decide."""
    return 2 * (squared + 1).sqrt() - 2


class StrokeReferences(nn.Module):
    """A class has one or more references; its first is the standard. A reference lists strokes of a common pool.

    shapes: (strokes, FORMS, points, 2), and `cornered`, whether a stroke's halves are forms of their own.
    log_weights: (strokes, 3) and `log_shared_weights` (3,), on centre, shape and direction. log_missing: (strokes,).
    of_class: (classes, per_class), padded by repeating. strokes_of: (references, longest), padded with -1.
    radical_sizes: (references, MAX_RADICALS), padded with 0. A radical is known by its first stroke.
    """

    cornered: Tensor
    of_class: Tensor
    strokes_of: Tensor
    radical_sizes: Tensor

    def __init__(self, classes: int, sizes: TableSizes, points: int) -> None:
        super().__init__()
        self.shapes = nn.Parameter(torch.zeros(sizes.strokes, FORMS, points, 2))
        self.log_weights = nn.Parameter(torch.zeros(sizes.strokes, 3))
        self.log_missing = nn.Parameter(torch.zeros(sizes.strokes))
        self.log_shared_weights = nn.Parameter(torch.tensor(_WEIGHTS).log())
        self.register_buffer("cornered", torch.zeros(sizes.strokes, dtype=torch.bool))
        self.register_buffer("of_class", torch.zeros(classes, sizes.per_class, dtype=torch.long))
        self.register_buffer("strokes_of", torch.zeros(sizes.references, sizes.longest, dtype=torch.long))
        self.register_buffer("radical_sizes", torch.zeros(sizes.references, MAX_RADICALS, dtype=torch.long))

    def is_consistent(self) -> bool:
        """Whether every index points at something."""
        counts, sizes = (self.strokes_of >= 0).sum(1), self.radical_sizes
        offsets = self.of_class - self.of_class[:, :1]
        return bool(
            ((self.of_class >= 0) & (self.of_class < len(self.strokes_of))).all()
            and ((offsets >= 0) & (offsets < offsets.shape[1])).all()
            and (self.strokes_of < len(self.shapes)).all()
            and ((counts > 0) & (sizes.sum(1) == counts)).all()
            and ((sizes >= 0) & (sizes <= MAX_RADICALS)).all()
        )

    def weights(self, strokes: Tensor) -> Tensor:
        """(..., 3) for strokes of the pool."""
        return (nn.functional.embedding(strokes, self.log_weights) + self.log_shared_weights).exp()

    def points(self, strokes: Tensor, forms: Tensor | int) -> Tensor:
        """(..., points, 2)."""
        rows = self.shapes.flatten(0, 1).flatten(1)
        return nn.functional.embedding(strokes * FORMS + forms, rows).unflatten(-1, (-1, 2))

    def length(self, strokes: Tensor, forms: Tensor | int) -> Tensor:
        """(...), without a gradient."""
        return self.points(strokes, forms).detach().diff(dim=-2).square().sum(-1).sqrt().sum(-1)

    def distance(self, ink: Tensor, strokes: Tensor, forms: Tensor | int, band: int) -> Tensor:
        """The DP-matching distance from ink (..., points, 2) to strokes of the pool (...); the two broadcast."""
        apart, written, reference = self._weighted(ink, strokes, forms)
        return soften((apart + dp_matching(written, reference, band)).clamp_min(0))

    def paired_distance(self, ink: Tensor, strokes: Tensor, forms: Tensor, band: int) -> Tensor:
        """`distance` from each of ink (pairs, points, 2) to its own stroke. An accelerator needs fewer operations."""
        if ink.is_cpu:
            return self.distance(ink, strokes, forms, band)
        apart, written, reference = self._weighted(ink, strokes, forms)
        return soften(apart + dp_matching_by_rows(written, reference, band))

    def _weighted(self, ink: Tensor, strokes: Tensor, forms: Tensor | int) -> tuple[Tensor, Tensor, Tensor]:
        """The squared distance between the centres, and the points of both shapes, all under the strokes' weights."""
        written, reference = Shape.of(ink), Shape.of(self.points(strokes, forms))
        of_centre, of_points = self.weights(strokes).split([1, 2], -1)
        scale = of_points.sqrt().repeat_interleave(2, -1)[..., None, :]
        apart = (of_centre * (written.centre - reference.centre).square()).sum(-1)
        return apart, written.points * scale, reference.points * scale

    def rigid_distances(self, ink: Tensor, strokes: Tensor) -> Tensor:
        """`distance` without warping, from every stretch of ink to every form of every stroke, in one product.

        ink: (batch, m, points, 2). strokes: (batch, k). Returns (batch, m, FORMS, k).
        """
        n = ink.shape[-2]
        written, reference = Shape.of(ink), Shape.of(self.shapes[strokes].transpose(1, 2).flatten(1, 2))
        of_centre, of_points = self.weights(strokes.repeat(1, FORMS)).split([1, 2], -1)
        x, y = (torch.cat([shape.centre, shape.points.flatten(2)], -1) for shape in (written, reference))
        w = torch.cat([of_centre, of_centre, (of_points / n).repeat_interleave(2, -1).repeat(1, 1, n)], -1)
        # The sum of w (x - y)², multiplied out.
        constant = (w * y.square()).sum(-1)[:, None]
        squared = torch.baddbmm(constant, torch.cat([x.square(), -2 * x], -1), torch.cat([w, w * y], -1).mT)
        return squared.add_(1).sqrt_().sub_(1).mul_(2).unflatten(2, (FORMS, -1))
