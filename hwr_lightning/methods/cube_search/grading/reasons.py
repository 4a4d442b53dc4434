"""Words for a departure from the form. Each reason follows "stroke 3 is", or starts with "must"."""

import numpy as np

from hwr_lightning.methods.cube_search.grading.measures import TOUCHING

TOO_SHORT = "too short"


def place_reason(shift: complex) -> str:
    if abs(shift.real) > abs(shift.imag):
        return "too far right" if shift.real > 0 else "too far left"
    return "too low" if shift.imag > 0 else "too high"


def reason(name: str, wanted: np.number, drawn: np.number, other: int) -> str:
    """For a measure's value in the form and in the ink. other: the stroke that it was compared with, from 0."""
    stroke, has_more = f"stroke {other + 1}", drawn.real > wanted.real
    match name:
        case "place" | "drift":
            return place_reason(complex(drawn - wanted))
        case "direction" | "tilt":
            return "at the wrong angle"
        case "shape":
            return "the wrong shape"
        case "hook":
            return "must not end in a hook" if has_more else "must end in a hook"
        case "aspect":
            return f"must make the character {'taller' if has_more else 'wider'}"
        case "crossing":
            return _crossing_reason(float(wanted), float(drawn)).format(stroke)
        case "arm" if has_more and wanted < 2 * TOUCHING:
            return f"must not stick out past {stroke}"
        case "arm" if drawn < 2 * TOUCHING < wanted:
            return f"must stick out past {stroke}"
        case "arm":
            return f"must meet {stroke} at another place"
        case "ratio" if abs(wanted) > 0.1 and drawn / wanted < 0.3:
            return f"must be {'shorter' if has_more else 'longer'} than {stroke}"
    return "too long" if has_more else TOO_SHORT


def _crossing_reason(wanted: float, drawn: float) -> str:
    if drawn > wanted:
        if drawn > TOUCHING:
            return "too long where it crosses {}" if wanted > 2 * TOUCHING else "must not cross {}"
        return "must not touch {}" if drawn > -TOUCHING else "too close to {}"
    if wanted > TOUCHING:
        return "too short where it crosses {}" if drawn > 2 * TOUCHING else "must cross {}"
    return "must touch {}" if wanted > -TOUCHING else "too far from {}"
