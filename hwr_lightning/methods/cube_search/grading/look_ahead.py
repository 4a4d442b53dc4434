"""The characters that begin with some strokes. A quick pass over every form picks those that get a closer look."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp

from hwr_lightning.kernel import kernel
from hwr_lightning.methods.cube_search.grading.forms import FormBook
from hwr_lightning.methods.cube_search.grading.geometry import fitted_onto, moments, scaled_onto

_STEP = 5  # between the points that are compared
_SHORTLIST = 150
_DRIFT = 2  # strokes by which the ink may be ahead of the form, where the writer has joined some
_REACH = 3  # places by which a stroke may be out of turn in the quick pass
_OF_PLACE, _OF_SHAPE = 60.0, 200.0
_MOST = 4.0  # for a stroke that fits none
_OUT_OF_TURN, _BREAK = 0.3, 0.8
_SHARPNESS = 2.0  # from costs to log-likelihoods
_NO_CHARACTER = 2.0  # the cost per stroke at which ink is as likely to begin no character


def complete(book: FormBook, ink: np.ndarray, log_prior: np.ndarray, top_k: int) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest classes and their probabilities, best first. ink: (strokes, POINTS). log_prior: (classes,)."""
    ink = np.ascontiguousarray(ink[:, ::_STEP])
    centre, radius = moments(ink)
    rough = _rough_costs((ink - centre) / radius, book.strokes, book.starts)
    logits = log_prior[book.classes] - _SHARPNESS * rough
    ranked = np.argsort(-logits, kind="stable")[: np.isfinite(logits).sum()]
    best_of_class = np.sort(np.unique(book.classes[ranked], return_index=True)[1])
    forms = ranked[best_of_class[: max(_SHORTLIST, top_k)]]
    if not len(forms):
        return forms, np.empty(0)
    logits = log_prior[book.classes[forms]] - _SHARPNESS * _close_costs(book, ink, forms)
    no_character = log_prior.mean() - _SHARPNESS * _NO_CHARACTER * len(ink)
    best = np.argsort(-logits, kind="stable")[:top_k]
    return book.classes[forms[best]], np.exp(logits[best] - logsumexp(np.r_[logits, no_character]))


@kernel
def _rough_costs(ink: np.ndarray, strokes: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """(forms,). Each stroke takes the nearest of those about its own place in the order. ink: of radius 1, at 0."""
    count, points = ink.shape
    costs, laid = np.full(len(starts) - 1, np.inf), np.empty(points, np.complex128)
    for form in range(len(costs)):
        own = strokes[starts[form] : starts[form + 1]]
        if len(own) < count:
            continue
        total, squares = 0j, 0.0
        for i in range(count):
            for p in range(points):
                total += own[i, _STEP * p]
                squares += own[i, _STEP * p].real ** 2 + own[i, _STEP * p].imag ** 2
        centre = total / ink.size
        radius = np.sqrt(max(squares / ink.size - abs(centre) ** 2, 0.0))
        costs[form] = 0
        for i in range(count):
            for p in range(points):
                laid[p] = ink[i, p] * radius + centre
            least = _MOST
            for j in range(max(i - _REACH, 0), min(i + _REACH + 1, len(own))):
                least = min(least, _cost(laid, own[j], _STEP, _zoom(radius)) + _OUT_OF_TURN * (i != j))
            costs[form] += least
    return costs


@kernel
def _zoom(radius: float) -> float:
    """Without it, a character that begins with small strokes would fit any ink best."""
    return (0.3 / (radius + 0.01)) ** 0.8


@kernel
def _cost(stroke: np.ndarray, wanted: np.ndarray, step: int, zoom: float) -> float:
    total, squares = 0j, 0.0
    for p in range(len(stroke)):
        apart = stroke[p] - wanted[step * p]
        total, squares = total + apart, squares + apart.real**2 + apart.imag**2
    shift = (total.real**2 + total.imag**2) / len(stroke) ** 2
    return 2 * np.sqrt(zoom**2 * (_OF_PLACE * shift + _OF_SHAPE * (squares / len(stroke) - shift)) + 1) - 2


@kernel
def _cost_tables(laid: np.ndarray, forms: np.ndarray, radii: np.ndarray) -> np.ndarray:
    tables = np.empty((len(forms), laid.shape[1], forms.shape[1]))
    for form in range(len(forms)):
        zoom = _zoom(radii[form])
        for i in range(laid.shape[1]):
            for j in range(forms.shape[1]):
                tables[form, i, j] = min(_cost(laid[form, i], forms[form, j], 1, zoom), _MOST)
    return tables


def _close_costs(book: FormBook, ink: np.ndarray, forms: np.ndarray) -> np.ndarray:
    """Strokes are paired one to one, and the ink is stretched to fit."""
    count, rows = len(ink), np.arange(len(forms))[:, None]
    places = np.arange(count + _DRIFT)
    is_absent = places >= book.sizes[forms, None]
    beginnings = book.strokes[book.starts[forms, None] + places * ~is_absent, ::_STEP].astype(complex)
    surcharges = np.where(is_absent[:, None], np.inf, 0.1 * (places[:count, None] != places))
    laid, radii = scaled_onto(ink, beginnings[:, :count]), moments(beginnings[:, :count])[1].ravel()
    for _ in range(2):
        tables = _cost_tables(laid, beginnings, radii) + surcharges
        orders = np.array([linear_sum_assignment(table)[1] for table in tables])
        laid = fitted_onto(ink, beginnings[rows, orders])
    tables = _cost_tables(laid, beginnings, radii)
    upright = _cost_tables(scaled_onto(ink, beginnings[rows, orders]), beginnings, radii)
    breaks = (np.diff(orders, prepend=-1) != 1).sum(1)
    return (0.6 * tables + 0.4 * upright)[rows, places[:count], orders].sum(1) + _BREAK * breaks
