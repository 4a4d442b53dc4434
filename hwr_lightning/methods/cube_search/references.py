"""The reference characters of stroke matching, and the distance between a stretch of ink and one of their strokes."""

from typing import NamedTuple

import torch
from pydantic import Field, PositiveInt
from torch import Tensor, nn

from hwr_lightning.methods.cube_search.beam_search import MAX_PIECES
from hwr_lightning.methods.cube_search.dp_matching import dp_matching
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


class Shape(NamedTuple):
    """centre: (..., 2). points: (..., n, 4), each point's offset from the centre and its direction."""

    centre: Tensor
    points: Tensor

    @classmethod
    def of(cls, points: Tensor) -> "Shape":
        """From (..., n, 2)."""
        centre = points.mean(-2)
        steps = points.diff(dim=-2)
        steps = torch.cat([steps[..., :1, :], (steps[..., 1:, :] + steps[..., :-1, :]) / 2, steps[..., -1:, :]], -2)
        directions = steps * (steps.square().sum(-1, keepdim=True) + (SHORT_STROKE / points.shape[-2]) ** 2).rsqrt()
        return cls(centre, torch.cat([points - centre[..., None, :], directions], -1))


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
        return nn.functional.embedding(strokes * FORMS + forms, self.shapes.flatten(0, 1).flatten(1)).unflatten(
            -1, (-1, 2)
        )

    def length(self, strokes: Tensor, forms: Tensor | int) -> Tensor:
        """(...), without a gradient."""
        return self.points(strokes, forms).detach().diff(dim=-2).square().sum(-1).sqrt().sum(-1)

    def distance(
        self, ink: Tensor, strokes: Tensor, forms: Tensor | int, band: int, temperature: float = 0.0
    ) -> Tensor:
        """The DP-matching distance from ink (..., points, 2) to strokes of the pool (...); the two broadcast."""
        written, reference, weights = Shape.of(ink), Shape.of(self.points(strokes, forms)), self.weights(strokes)
        scale = weights[..., None, 1:].repeat_interleave(2, -1).sqrt()
        apart = weights[..., 0] * (written.centre - reference.centre).square().sum(-1)
        squared = apart + dp_matching(written.points * scale, reference.points * scale, band, temperature)
        return soften(squared.clamp_min(0))

    def rigid_distances(self, ink: Tensor, strokes: Tensor) -> Tensor:
        """`distance` without warping, from every stretch of ink to every form of every stroke, in one product.

        ink: (batch, m, points, 2). strokes: (batch, k). Returns (batch, m, FORMS, k).
        """
        n = ink.shape[-2]
        distinct, inverse = strokes.unique(return_inverse=True)

        def parts(shape: Shape) -> list[Tensor]:
            return [shape.centre, *(half.flatten(-2) / n**0.5 for half in shape.points.split(2, -1))]

        written, reference = parts(Shape.of(ink)), parts(Shape.of(self.shapes[distinct]))
        weights = self.weights(distinct)[:, None].expand(-1, FORMS, -1)
        constant = (weights * torch.stack([part.square().sum(-1) for part in reference], -1)).sum(-1, keepdim=True)
        right = torch.cat([*(-2 * weights[..., g, None] * reference[g] for g in range(3)), weights, constant], -1)
        norms = [part.square().sum(-1, keepdim=True) for part in written]
        left = torch.cat([*written, *norms, torch.ones_like(norms[0])], -1)
        columns = inverse[:, None] * FORMS + torch.arange(FORMS, device=ink.device)[:, None]
        squared = left @ nn.functional.embedding(columns.flatten(1), right.flatten(0, 1)).mT
        return squared.add_(1).sqrt_().sub_(1).mul_(2).unflatten(2, (FORMS, -1))
