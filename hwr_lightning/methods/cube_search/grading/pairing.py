"""Which stroke of a form each stroke of the ink stands for, if none is joined or split."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from hwr_lightning.methods.cube_search.grading.geometry import (
    COARSE,
    TAP,
    best_turn,
    fitted_onto,
    moments,
    scaled_onto,
    sizes,
)

# Costs are in the units of `stroke_costs`, where an ordinary stroke has about 0.5.
_OUT_OF_TURN = 0.25  # for a stroke that is not at its own place in the order
_JUMP = 1.0  # for a beginning that is not the form's own
_REGROUPED = 1.0
_BACKWARDS = 0.6
_TURNED_ROUND = np.radians(115)
_USUAL_FILL = 0.72  # the share of its box that a character spans
_STARTS = 4  # guesses that are refined, for a beginning


class Box(NamedTuple):
    """The writing box, in the ink's units."""

    centre: complex
    side: float

    def holding(self, form: np.ndarray) -> np.ndarray:
        """A form in the unit square, as it would usually be written here."""
        return (form - (0.5 + 0.5j)) * _USUAL_FILL * self.side + self.centre

    def departure(self, ink: np.ndarray, form: np.ndarray) -> tuple[complex, float]:
        """How far the ink lies from these strokes' usual place, in sides, and the logarithm of its relative size."""
        (centre, radius), (usual_centre, usual_radius) = moments(ink), moments(self.holding(form))
        least = 0.03 * self.side
        return (centre - usual_centre).item() / self.side, np.log((radius + least) / (usual_radius + least)).item()


class Pairing(NamedTuple):
    """order: for each stroke of the ink, its stroke of the form. backwards: whether it was drawn from the wrong end."""

    order: np.ndarray
    backwards: np.ndarray
    cost: float


def stroke_costs(ink: np.ndarray, form: np.ndarray) -> np.ndarray:
    """(..., m, n) for strokes (..., m, points) and (..., n, points), laid over each other."""
    apart = ink[..., :, None, :] - form[..., None, :, :]
    shift = apart.mean(-1)
    squared = 60 * np.abs(shift) ** 2 + 200 * (np.abs(apart - shift[..., None]) ** 2).mean(-1)
    return 2 * np.sqrt(squared + 1) - 2


def forwards(ink: np.ndarray, backwards: np.ndarray) -> np.ndarray:
    return np.where(backwards[:, None], ink[:, ::-1], ink)


def pair_strokes(ink: np.ndarray, form: np.ndarray, box: Box | None = None) -> Pairing:
    """If the form has more strokes than the ink, the ink is a beginning, which the box helps to place."""
    ink, form, count = ink[:, COARSE], form[:, COARSE], len(ink)
    if count == len(form):
        return _refined(ink, form, scaled_onto(ink, form), None)
    # The ink may be any run of the form's strokes, or the right beginning with one stroke too early.
    runs = [np.arange(first, first + count) for first in range(len(form) - count + 1)]
    skips = [np.r_[np.arange(count - 1), last] for last in range(count, len(form))]
    guesses = [Pairing(order, np.zeros(count, bool), 0) for order in (runs + skips if count > 1 else runs)]
    likeliest = sorted(guesses[1:], key=lambda guess: _priced(ink, form, guess, box).cost)[: _STARTS - 1]
    starts = [scaled_onto(ink, form[guess.order]) for guess in (guesses[0], *likeliest)]
    return min((_refined(ink, form, laid, box) for laid in starts), key=lambda pairing: pairing.cost)


def regrouped_cost(ink: np.ndarray, form: np.ndarray, box: Box | None) -> float:
    """The cost of a beginning whose strokes are the form's first, now that two on one side have been made one."""
    in_order = Pairing(np.arange(len(ink)), np.zeros(len(ink), bool), 0)
    return _priced(ink[:, COARSE], form[:, COARSE], in_order, box).cost + _REGROUPED


def _refined(ink: np.ndarray, form: np.ndarray, laid: np.ndarray, box: Box | None) -> Pairing:
    """Pair the strokes as the ink lies, lay it anew by those pairs, and pair them again."""
    out_of_turn = _OUT_OF_TURN * (1 - np.eye(len(ink), len(form)))
    for _ in range(2):
        ahead, back = stroke_costs(laid, form), stroke_costs(laid[:, ::-1], form) + _BACKWARDS
        rows, order = linear_sum_assignment(np.minimum(ahead, back) + out_of_turn)
        backwards = back[rows, order] < ahead[rows, order]
        laid = fitted_onto(forwards(ink, backwards), form[order], ink)
    backwards = (np.abs(np.angle(best_turn(laid, form[order]))) > _TURNED_ROUND) & (sizes(laid) > TAP)
    return _priced(ink, form, Pairing(order, backwards, 0), box)


def _priced(ink: np.ndarray, form: np.ndarray, pairing: Pairing, box: Box | None) -> Pairing:
    order, backwards, _ = pairing
    ink, own = forwards(ink, backwards), form[order]
    # Judged at the size of the form's beginning, or the smallest strokes would fit anything best.
    zoom = moments(form[: len(ink)])[1] / moments(own)[1]
    cost = stroke_costs(zoom * scaled_onto(ink, own)[:, None], zoom * own[:, None]).sum()
    cost += _BACKWARDS * backwards.sum() + _OUT_OF_TURN * (order != np.arange(len(ink))).sum()
    if len(ink) == len(form):
        return pairing._replace(cost=float(cost))
    cost += _JUMP * (order.max() >= len(ink))
    if box:
        shift, growth = box.departure(ink, own)
        cost += (abs(shift) / 0.1) ** 2 + (growth / 0.35) ** 2
    return pairing._replace(cost=float(cost))
