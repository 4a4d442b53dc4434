"""Strokes as rows of complex numbers x + iy, and the maps that lay one character over another."""

from collections.abc import Sequence

import numpy as np

from hwr_lightning.features.stroke_runs import spread_strokes
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.sample import Strokes

POINTS = 21  # along each stroke
COARSE = slice(None, None, 4)  # six of them, with both ends
TAP = 0.05  # a stroke that is smaller, against its character, is a tap
_STIFFNESS = 0.01  # how firmly a fit resists stretching and shearing, as a squared distance
_REACH = 0.25  # of a stroke's neighbourhood
_LOCAL_STIFFNESS = np.diag([0.03, 0.03, 0.3])  # against a neighbourhood's own stretch in x and y, and its shift
_TINY = 1e-9


def in_unit_square(characters: Sequence[Strokes]) -> np.ndarray:
    """(strokes, POINTS): the strokes of all the characters. Each character is centred, and its longer side is 1."""
    ink = clean(pack(characters), drop_repeats=False)
    return _spread(ink.points, ink.strokes)


def joined_up(strokes: np.ndarray) -> np.ndarray:
    """(POINTS,): several strokes as one, drawn without lifting the pen."""
    return _spread(as_pairs(strokes.ravel()), np.array([0, strokes.size]))[0]


def _spread(points: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    return spread_strokes(points, bounds, POINTS).view(np.complex64).astype(complex)


def as_pairs(points: np.ndarray) -> np.ndarray:
    """(..., 2): x and y."""
    return np.stack([points.real, points.imag], -1)


def sizes(strokes: np.ndarray) -> np.ndarray:
    """(...): the greatest distance within each stroke. Unlike its length, it is blind to hooks and to a shaky hand."""
    coarse = strokes[..., COARSE] if strokes.shape[-1] == POINTS else strokes
    return np.abs(coarse[..., :, None] - coarse[..., None, :]).max((-2, -1))


def centred(strokes: np.ndarray) -> np.ndarray:
    return strokes - strokes.mean(-1, keepdims=True)


def best_turn(drawn: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(...): the rotation and scale, as one complex factor, that bring each wanted stroke nearest to the drawn one."""
    drawn, wanted = centred(drawn), centred(wanted)
    return (drawn * wanted.conj()).sum(-1) / ((np.abs(wanted) ** 2).sum(-1) + _TINY)


def moments(character: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the root-mean-square radius of (..., strokes, points), both (..., 1, 1)."""
    centre = character.mean((-2, -1), keepdims=True)
    return centre, np.sqrt((np.abs(character - centre) ** 2).mean((-2, -1), keepdims=True)) + _TINY


def scaled_onto(source: np.ndarray, target: np.ndarray, moved: np.ndarray | None = None) -> np.ndarray:
    """`moved`, or else the source, under the shift and scale that give the source the target's moments."""
    (centre, radius), (new_centre, new_radius) = moments(source), moments(target)
    return ((source if moved is None else moved) - centre) * (new_radius / radius) + new_centre


def fitted_onto(source: np.ndarray, target: np.ndarray, moved: np.ndarray | None = None) -> np.ndarray:
    """Like `scaled_onto`, and then stretched and sheared as far as that brings corresponding points together."""
    scaled, centre = scaled_onto(source, target), moments(target)[0]
    moved = scaled if moved is None else scaled_onto(source, target, moved)
    before = as_pairs(scaled - centre).reshape(*scaled.shape[:-2], -1, 2)
    errors = (target - scaled).reshape(*before.shape[:-1], 1)
    across = before.swapaxes(-2, -1) / before.shape[-2]
    slopes = np.linalg.solve(across @ before + _STIFFNESS * np.eye(2), across @ errors)
    return moved + (moved - centre).real * slopes[..., :1, :] + (moved - centre).imag * slopes[..., 1:, :]


def expected_from_neighbours(form: np.ndarray, ink: np.ndarray) -> np.ndarray:
    """Where each stroke of a form (n, POINTS) belongs in ink (..., n, POINTS), to judge by the other strokes near it.

    So a whole radical may be larger or lie further left than in the form, but one stroke of it may not.
    """
    count, coarse = len(form), form[:, COARSE]
    points, errors = coarse.ravel(), (ink - form)[..., COARSE].reshape(*ink.shape[:-2], -1)
    gaps = np.abs(coarse[:, :, None] - points).min(1)
    is_other = np.arange(count)[:, None] != np.arange(count).repeat(coarse.shape[1])
    weights = is_other * np.exp(-((gaps / _REACH) ** 2)) / coarse.shape[1]

    def terms(at: np.ndarray) -> np.ndarray:
        offsets = at - form.mean(1, keepdims=True)
        return np.stack([offsets.real, offsets.imag, np.ones(offsets.shape)], -1)

    known = terms(points)
    weighted = known.swapaxes(1, 2) * weights[:, None]
    influence = terms(form) @ np.linalg.solve(weighted @ known + _LOCAL_STIFFNESS, weighted)
    return form + (errors @ influence.reshape(form.size, -1).T).reshape(ink.shape)
