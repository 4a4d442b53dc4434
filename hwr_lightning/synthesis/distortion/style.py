"""How handwriting varies: a population of writers, and the habits that each one keeps."""

import numpy as np
from pydantic import Field, NonNegativeFloat

from hwr_lightning.settings import Fraction, Settings

WARP_TERMS = 7
_FREE_ORDER_RETOUCH = 10  # times as often as others
_MOST_TURN = np.radians(25)
_LOG_ASPECTS = (np.log(0.4), np.log(1.8))  # of width over height
_LOPSIDED = (1.8, 3.0)  # times the usual spread of components
_DEVIATIONS = (
    *("radical_shift", "radical_scale", "spacing"),
    *("stroke_shift", "stroke_turn", "stroke_scale", "stroke_bend", "stroke_warp", "overshoot"),
)
_HABITS = ("straighten", "hook", "trim", "join", "split", "reorder", "reverse", "retouch", "drop")
_OTHERS = ("warp_noise", "dot_growth", "tremor", "rounding", "corner_tolerance", "free_order")
_QUICK = ("pace", "lag", "flow", "curl", "tails", "ticks", "flourish", "omit", "abbreviate")

WRITER = np.dtype(
    [
        ("key", np.uint64),
        ("linear", np.float64, (4,)),  # rotation, slant, rise, log aspect
        ("linear_noise", np.float64, (4,)),
        ("warp", np.float64, (2, WARP_TERMS)),
        *[(name, np.float64) for name in (*_DEVIATIONS, *_HABITS, *_OTHERS, *_QUICK)],
    ],
    align=True,
)


class Style(Settings):
    """Lengths are standard deviations as fractions of the character's size, and angles are in radians.

    `strength` scales all of those. Shares are means over all writers; some have a habit strongly, others not at all.
    """

    defaults_from = "data/base/common:style"
    strength: float = Field(ge=0, le=3)
    rotation: NonNegativeFloat
    slant: NonNegativeFloat
    rise: NonNegativeFloat
    aspect: NonNegativeFloat
    warp: NonNegativeFloat
    radical_shift: NonNegativeFloat
    radical_scale: NonNegativeFloat
    spacing: NonNegativeFloat
    stroke_shift: NonNegativeFloat
    stroke_turn: NonNegativeFloat
    stroke_scale: NonNegativeFloat
    stroke_bend: NonNegativeFloat
    stroke_warp: NonNegativeFloat
    overshoot: NonNegativeFloat
    dot_growth: NonNegativeFloat
    rounding: NonNegativeFloat
    tremor: NonNegativeFloat
    straighten: Fraction
    hook: Fraction
    trim: Fraction
    join: Fraction
    split: Fraction
    reorder: Fraction
    reverse: Fraction
    retouch: Fraction
    drop: Fraction
    corners_only: Fraction
    untaught: Fraction
    turned: Fraction
    stretched: Fraction
    lopsided: Fraction
    quick: Fraction
    abbreviate: Fraction


def draw_writers(style: Style, keys: np.ndarray) -> np.ndarray:
    """One WRITER record per key. A key always gives the same writer."""
    writers = np.zeros(len(keys), WRITER)
    writers["key"] = keys
    for writer in writers:
        rng = np.random.default_rng(int(writer["key"]))
        untidiness = style.strength * rng.uniform(0.55, 1.45)
        # Most of the overall shape is the writer's own; the rest changes from sample to sample (0.8² + 0.6² = 1).
        linear = style.strength * np.array([style.rotation, style.slant, style.rise, style.aspect])
        writer["linear"], writer["linear_noise"] = 0.8 * linear * rng.normal(size=4).clip(-2.5, 2.5), 0.6 * linear
        writer["warp"] = 0.6 * untidiness * style.warp * rng.normal(size=(2, WARP_TERMS))
        writer["warp_noise"] = 0.8 * untidiness * style.warp
        for name in _DEVIATIONS:
            writer[name] = untidiness * getattr(style, name)
        writer["tremor"] = untidiness * style.tremor * rng.exponential()
        for name in _HABITS:
            mean = getattr(style, name)
            writer[name] = rng.beta(2 * mean, 2 * (1 - mean)) if 0 < mean < 1 else mean
        writer["corner_tolerance"] = rng.uniform(0.015, 0.06) if rng.random() < style.corners_only else 0
        writer["free_order"] = rng.random() < style.untaught
        if not writer["corner_tolerance"] and rng.random() < 0.5:  # half have the whole mean
            writer["rounding"] = 2 * style.strength * style.rounding * rng.uniform(0.3, 1.7)
        writer["dot_growth"] = style.strength * style.dot_growth * rng.normal(0.5, 1)
        if writer["free_order"]:  # whoever copies a printed shape copies its serifs
            writer["retouch"] = _FREE_ORDER_RETOUCH * style.retouch * 3 * rng.beta(1, 2)
        _exaggerate(writer, style, rng)
        if rng.random() < style.quick:
            _hurry(writer, style, rng)
    return writers


def _exaggerate(writer: np.void, style: Style, rng: np.random.Generator) -> None:
    """A few writers go far beyond a bell curve: they turn the page, write tall or wide, or misjudge components."""
    if rng.random() < style.turned:
        writer["linear"][0] = np.tan(rng.uniform(-_MOST_TURN, _MOST_TURN))
    if rng.random() < style.stretched:
        writer["linear"][3] = rng.uniform(*_LOG_ASPECTS)
    if rng.random() < style.lopsided:
        for name in ("radical_shift", "radical_scale"):
            writer[name] = rng.uniform(*_LOPSIDED) * getattr(style, name)


def _hurry(writer: np.void, style: Style, rng: np.random.Generator) -> None:
    """Give the writer a pen with inertia. One number, from tidy to cursive, sets the range of each of its habits."""
    haste = rng.random()
    writer["pace"] = 0.06 + 0.2 * haste * rng.uniform(0.5, 1.2)
    writer["lag"] = 0.05 * haste * rng.normal()
    writer["flow"] = 0.1 + 0.7 * haste * rng.uniform(0.5, 1.1)
    writer["curl"] = rng.uniform(0, 1)
    writer["tails"] = rng.uniform(0, 0.3)
    writer["ticks"] = 0.7 * haste * rng.random()
    writer["flourish"] = 0.4 * rng.random()
    writer["omit"] = 0.12 * haste * rng.random()
    writer["abbreviate"] = min(2 * style.abbreviate * haste, 1)
    writer["linear"][2] += 0.4 * haste * rng.random() ** 2  # a quick hand's horizontals climb
    for name in ("free_order", "corner_tolerance", "rounding", "join", "hook", "retouch", "dot_growth"):
        writer[name] = 0
    writer["tremor"] /= 4
