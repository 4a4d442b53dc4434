"""Arithmetic on log-scores. All logarithms are natural."""

import math

import numpy as np


def log_add_exp(a: float, b: float) -> float:
    """For plain floats, where numpy's is slow."""
    larger, smaller = (a, b) if a > b else (b, a)
    return larger if smaller == -math.inf else larger + math.log1p(math.exp(smaller - larger))


def log_sum_exp(values: np.ndarray) -> float:
    largest = float(values.max())
    return largest + math.log(np.exp(values - largest).sum()) if math.isfinite(largest) else largest


def softmax(logits: np.ndarray) -> np.ndarray:
    """Along the last axis."""
    odds = np.exp(logits - logits.max(-1, keepdims=True))
    return odds / odds.sum(-1, keepdims=True)


def best_places(values: np.ndarray, count: int) -> np.ndarray:
    """Those of the `count` highest values that are above -inf, best first. The earlier wins a tie."""
    places = np.flatnonzero(values > -np.inf)
    if len(places) > count:
        places = places[values[places] >= np.partition(values[places], -count)[-count]]
    return places[np.argsort(-values[places], kind="stable")[:count]]


def row_log_sum_exp(values: np.ndarray) -> np.ndarray:
    """Along the last axis, where some value must be finite."""
    largest = values.max(-1)
    return largest + np.log(np.exp(values - largest[..., None]).sum(-1))
