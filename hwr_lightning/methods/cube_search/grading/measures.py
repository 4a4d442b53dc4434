"""How ink departs from a form whose strokes it follows one to one."""

from typing import NamedTuple

import numpy as np

from hwr_lightning.methods.cube_search.grading.crossings import meetings
from hwr_lightning.methods.cube_search.grading.geometry import (
    COARSE,
    best_turn,
    centred,
    expected_from_neighbours,
    fitted_onto,
    scaled_onto,
    sizes,
)

TOUCHING = 0.03  # strokes touch if the gap between them, or the arm by which they cross, is shorter
_DOT = 0.1  # the size of the smallest strokes
_PADDING = 0.25  # added to sizes before their ratio is taken, since short strokes vary most
# About the standard deviation of each measure in real handwriting.
SPREADS = {
    "place": 0.05,
    "drift": 0.04,
    "size": 0.11,
    "direction": 0.055,
    "tilt": 0.07,
    "shape": 0.02,
    "hook": 0.4,
    "ratio": 0.12,
    "crossing": 0.5,
    "arm": 0.35,
    "aspect": 0.13,
}


class Measure(NamedTuple):
    """One kind of comparison, made for several strokes or pairs of strokes.

    values: (characters, items, dimensions). The form is the first character, and the ink the second.
    stroke, other: (items,), the stroke that is judged and the one that it is compared with.
    """

    values: np.ndarray
    stroke: np.ndarray
    other: np.ndarray


def measure(form: np.ndarray, others: np.ndarray) -> dict[str, Measure]:
    """form: (n, POINTS). others: (m, n, POINTS), the ink and any look-alikes, anywhere and of any size."""
    laid = np.concatenate([form[None], fitted_onto(others, form)])
    upright = np.concatenate([form[None], scaled_onto(others, form)])
    return _of_strokes(laid) | _of_pairs(laid) | _of_the_whole(upright)


def departures(name: str, values: np.ndarray) -> np.ndarray:
    """A measure's values less the form's, in standard deviations."""
    if name in ("crossing", "arm"):  # a hair's breadth counts where strokes only just meet, and nowhere else
        values = np.arcsinh(values / (TOUCHING if name == "crossing" else 2 * TOUCHING))
    return (values[1:] - values[0]) / SPREADS[name]


def _of_strokes(laid: np.ndarray) -> dict[str, Measure]:
    count = laid.shape[1]
    expected = expected_from_neighbours(laid[0], laid)
    growth = np.log((sizes(laid) + _PADDING) / (sizes(expected) + _PADDING))
    growth_of_others = (growth.sum(1, keepdims=True) - growth) / (count + 2)  # some people leave every stroke short
    values = {
        "place": (laid - expected).mean(-1, keepdims=True),
        "size": (growth - growth_of_others)[..., None],
        "direction": _turns(laid, expected)[..., None],
        "shape": _bends(laid, expected),
        "hook": _hooks(laid)[..., None],
    }
    return {name: Measure(own, np.arange(count), np.arange(count)) for name, own in values.items()}


def _of_the_whole(upright: np.ndarray) -> dict[str, Measure]:
    """What laying the ink over the form would hide: that it is skewed, turned, too wide or too tall."""
    each = np.arange(upright.shape[1])
    width, height = (values[..., COARSE].std((-2, -1)) for values in (upright.real, upright.imag))
    least = 0.2 * np.maximum(width, height) + 1e-9
    aspects = np.log((width + least) / (height + least)) * (len(each) > 1)  # one stroke's is only its angle again
    drifts = (upright - upright[0]).mean(-1, keepdims=True) / (1 + len(each) / 20)  # crowded strokes stray further
    return {
        "drift": Measure(drifts, each, each),
        "tilt": Measure(_turns(upright, upright[0])[..., None], each, each),
        "aspect": Measure(aspects[:, None, None], each[-1:], each[-1:]),
    }


def _turns(drawn: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The angle from each wanted stroke to the drawn one, made smaller where either is short or bent."""
    shorter = np.minimum(sizes(drawn), sizes(wanted))
    clarity = (shorter / (shorter + 2 * _DOT)) ** 2 * np.minimum(_straightness(drawn), _straightness(wanted))
    return np.angle(best_turn(drawn, wanted)) * clarity


def _hooks(strokes: np.ndarray) -> np.ndarray:
    """The angle by which each stroke turns just before its end."""
    tip, before = strokes[..., -1] - strokes[..., -3], strokes[..., -4] - strokes[..., -7]
    return np.abs(np.angle(tip * before.conj())) * (sizes(strokes) / (5 * _DOT)).clip(max=1)


def _straightness(strokes: np.ndarray) -> np.ndarray:
    """1 for a straight line, and about 0.7 for a right angle."""
    return sizes(strokes) / (np.abs(np.diff(strokes[..., COARSE])).sum(-1) + 1e-9)


def _bends(drawn: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """(..., points): the way from the wanted curve to the drawn one, once it is turned and scaled to fit.

    Each point goes to the nearest on the curve, so that a hook which was left out does not shift all the others.
    """
    fitted = best_turn(drawn, wanted)[..., None] * centred(wanted)
    offsets = centred(drawn)[..., ::2, None] - fitted[..., None, :]
    nearest = np.take_along_axis(offsets, np.abs(offsets).argmin(-1, keepdims=True), -1)[..., 0]
    return nearest / (sizes(drawn) + 2 * _DOT)[..., None] / np.sqrt(nearest.shape[-1])


def _of_pairs(laid: np.ndarray) -> dict[str, Measure]:
    depths, places = meetings(np.ascontiguousarray(laid[..., ::2]))
    later, earlier = np.tril_indices(laid.shape[1], -1)
    crossing = Measure(depths[:, later, earlier, None], later, earlier)

    stroke, other = (depths[0] > -2 * TOUCHING).nonzero()
    arms = np.abs(laid[:, stroke][..., [0, -1]] - places[:, stroke, other, None])
    arm = Measure(arms.reshape(len(laid), -1, 1), stroke.repeat(2), other.repeat(2))

    later, earlier = _side_by_side(laid[0])
    log_sizes = np.log(sizes(laid) + _PADDING)[..., None]
    ratio = Measure(log_sizes[:, later] - log_sizes[:, earlier], later, earlier)
    return {"crossing": crossing, "arm": arm, "ratio": ratio}


def _side_by_side(form: np.ndarray) -> tuple[np.ndarray, ...]:
    """(later, earlier) strokes that are straight and parallel, so that the eye compares their lengths."""
    chords, centres = form[:, -1] - form[:, 0], form.mean(1)
    is_bar = (_straightness(form) > 0.9) & (np.abs(chords) > 1.5 * _DOT)
    apart = (centres[:, None] - centres) * np.exp(-1j * np.angle(chords))
    is_parallel = np.abs(np.angle(chords[:, None] * chords.conj())) < 0.3
    is_abreast = (np.abs(apart.real) < 0.12) & (np.abs(apart.imag) < 0.9)
    return np.tril(is_parallel & is_abreast & is_bar[:, None] & is_bar, -1).nonzero()
