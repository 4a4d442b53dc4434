"""Which strokes are misshapen: those beyond the limits of real handwriting, and those that make another character."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hwr_lightning.methods.cube_search.grading.geometry import (
    TAP,
    centred,
    expected_from_neighbours,
    fitted_onto,
    scaled_onto,
    sizes,
)
from hwr_lightning.methods.cube_search.grading.measures import TOUCHING, Measure, departures, measure
from hwr_lightning.methods.cube_search.grading.reasons import reason

# In standard deviations. docs/learners.md gives how much real ink they pass.
_LIMITS = {
    "place": 4.0,
    "drift": 4.8,
    "size": 4.55,
    "direction": 5.0,
    "tilt": 4.5,
    "shape": 4.8,
    "ratio": 6.5,
    "aspect": 5.0,
}
_REVERSED_RATIO = 4.4  # the limit where the longer of two strokes has become the shorter
_CLEAR_CROSSING, _WIDE_GAP = 0.11, 0.22
_NEATEST = 0.8
_LARGEST_DOT = 0.3
_ODDER = 1.5

_ALIKE = 1.5  # two forms that differ by fewer standard deviations in a measure are not told apart by it
_DISTINCT = 2.6  # and they have the same shape unless they differ by this many in one
_FREEDOM = 8  # of the Student's t distribution that each measure is taken to have
_PLAIN_TO_SEE = {"crossing": 2.5, "ratio": 2.0, "size": 1.3}  # these make the better reasons


class Misshapen(NamedTuple):
    """stroke: the input stroke, from 0. reason: words for the learner, in which strokes count from 1."""

    stroke: int
    reason: str


class _Finding(NamedTuple):
    weight: float
    name: str
    item: int


def judge(
    ink: np.ndarray, form: np.ndarray, numbers: np.ndarray, look_alikes: Mapping[str, np.ndarray], tolerance: float
) -> tuple[list[Misshapen], str | None]:
    """The misshapen strokes, and the look-alike that the ink is, if any.

    ink, form and each look-alike are (n, POINTS), and correspond stroke by stroke. numbers: of the ink's strokes.
    """
    ink = _with_dots_for_taps(scaled_onto(ink, form), form)
    measures = measure(form, np.array([ink, *look_alikes.values()]))
    faults = dict(_beyond_limits(ink, form, measures, numbers, tolerance))  # by the measure and its item
    evidence = {name: _evidence(name, values) for name, (values, _, _) in measures.items()}
    totals = np.concatenate(list(evidence.values()), 1).sum(1) * _has_another_shape(measures)
    looks_like = None
    if look_alikes and totals.max() > tolerance**3:
        rival = int(totals.argmax())
        looks_like = list(look_alikes)[rival]
        telling = _heaviest({name: items[rival] * _PLAIN_TO_SEE.get(name, 1) for name, items in evidence.items()})
        faults[telling.name, telling.item] = _blame(telling, measures, numbers, either=("crossing",))
    return sorted(Misshapen(int(numbers[stroke]), words) for stroke, words in dict(faults.values()).items()), looks_like


def _with_dots_for_taps(ink: np.ndarray, form: np.ndarray) -> np.ndarray:
    """A tap will do for a dot, which is a short stroke that is not level."""
    chords = form[:, -1] - form[:, 0]
    is_dot = (sizes(form) < _LARGEST_DOT) & (np.abs(chords.imag) > 0.35 * np.abs(chords.real))
    is_tapped = is_dot & (sizes(ink) < TAP)
    return np.where(is_tapped[:, None], centred(form) + ink.mean(1, keepdims=True), ink)


def _beyond_limits(
    ink: np.ndarray, form: np.ndarray, measures: dict[str, Measure], numbers: np.ndarray, tolerance: float
) -> Iterator[tuple[tuple[str, int], tuple[int, str]]]:
    """The worst stroke is put right before the others are judged again, or they would be blamed for its fault."""
    is_mended, untidiness = np.zeros(len(form), bool), _untidiness(measures)
    while not is_mended.all():
        excesses = {
            name: _excess(name, values, untidiness) * ~(is_mended[stroke] | is_mended[other])
            for name, (values, stroke, other) in measures.items()
        }
        worst = _heaviest(excesses)
        if worst.weight <= tolerance:
            return
        stroke, words = _blame(worst, measures, numbers, either=("crossing", "ratio"))
        yield (worst.name, worst.item), (stroke, words)
        is_mended[stroke] = True
        ink = fitted_onto(ink, form)
        ink[stroke] = expected_from_neighbours(form, ink)[stroke]
        measures = measure(form, ink[None])


def _untidiness(measures: Mapping[str, Measure]) -> float:
    """1 for an ordinary hand, and less for a neat one, in which a smaller fault stands out."""
    apart = np.concatenate([departures(name, measures[name].values[:2]).ravel() for name in ("place", "size")])
    squares = np.r_[np.abs(apart).clip(max=2) ** 2, np.ones(4)]  # a few strokes say little about the hand
    return float(np.sqrt(squares.mean()).clip(_NEATEST, 1))


def _excess(name: str, values: np.ndarray, untidiness: float) -> np.ndarray:
    """(items,): the ink's departure as a multiple of its limit."""
    wanted, drawn = values[:2, :, 0].real
    if name == "crossing":
        crosses = (wanted < TOUCHING) * drawn / _CLEAR_CROSSING
        stops_short = (wanted > _CLEAR_CROSSING) * (1 - (drawn + TOUCHING / 2) / _CLEAR_CROSSING)
        leaves_a_gap = (wanted > -TOUCHING) * -drawn / _WIDE_GAP
        excess = np.max([crosses, stops_short, leaves_a_gap], 0)
        return np.minimum(excess, np.abs(excess) ** 0.25)  # a stroke's own fault, if it has one, is the better reason
    if name not in _LIMITS:
        return np.zeros(len(drawn))
    limit = np.where(wanted * drawn < -0.01, _REVERSED_RATIO, _LIMITS[name]) if name == "ratio" else _LIMITS[name]
    return np.linalg.norm(departures(name, values[:2])[0], axis=-1) / (
        limit * untidiness if name in ("place", "size") else limit
    )


def _has_another_shape(measures: Mapping[str, Measure]) -> np.ndarray:
    """(look-alikes,). No handwriting tells 口 from 囗, which differ only in flourishes."""
    apart = [np.linalg.norm(departures(name, values)[1:], axis=-1) for name, (values, _, _) in measures.items()]
    return np.concatenate(apart, 1).max(1) > _DISTINCT


def _evidence(name: str, values: np.ndarray) -> np.ndarray:
    """(look-alikes, items): the log-likelihood ratio for the ink being the look-alike, where the two forms differ."""
    apart = departures(name, values)
    ink, look_alikes = apart[0], apart[1:]

    def surprise(offsets: np.ndarray) -> np.ndarray:
        return (_FREEDOM + 1) / 2 * np.log1p((np.abs(offsets) ** 2).sum(-1) / _FREEDOM)

    tells_apart = (np.linalg.norm(look_alikes, axis=-1) - _ALIKE).clip(0, 1)
    return tells_apart * (surprise(ink) - surprise(ink - look_alikes))


def _heaviest(weights: Mapping[str, np.ndarray]) -> _Finding:
    return max(_Finding(items.max(), name, int(items.argmax())) for name, items in weights.items() if len(items))


def _blame(
    finding: _Finding, measures: Mapping[str, Measure], numbers: np.ndarray, either: tuple[str, ...]
) -> tuple[int, str]:
    """Of two strokes that do not fit each other, the later is at fault.

    either: the measures in which the earlier is at fault instead, if it is clearly the odder.
    """
    _, name, item = finding
    values, strokes, others = measures[name]
    (wanted, drawn), stroke, other = values[:2, item, 0], int(strokes[item]), int(others[item])
    if name in either and _oddness(measures, other, stroke) > _oddness(measures, stroke, other) + _ODDER:
        stroke, other = other, stroke
        wanted, drawn = (-wanted, -drawn) if name == "ratio" else (wanted, drawn)
    return stroke, reason(name, wanted, drawn, int(numbers[other]))


def _oddness(measures: Mapping[str, Measure], stroke: int, other: int) -> float:
    """How far a stroke's place and size depart from the form's, and its arms where it meets the other."""
    total = 0.0
    for name in ("place", "size", "arm"):
        values, strokes, others = measures[name]
        own = values[:2, (strokes == stroke) & np.isin(others, (stroke, other))]
        total += np.abs(departures(name, own)).max(initial=0)
    return total
