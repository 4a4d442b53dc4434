"""Figures that are repeated with several seeds."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

SEEDS = (0, 1, 2)


def mean_and_interval(values: Sequence[float], digits: int = 1) -> str:
    """The mean over seeds, and half the width of its 95% Student interval. It leaves out the test set's own noise."""
    half_width = stats.t.ppf(0.975, len(values) - 1) * stats.sem(values)
    return f"{np.mean(values):.{digits}f} ± {half_width:.{digits}f}"


def fewer_errors(baseline: Sequence[float], method: Sequence[float]) -> str:
    """The percentage of the baseline's errors that the method removes, paired by seed."""
    return mean_and_interval([100 * (1 - ours / theirs) for theirs, ours in zip(baseline, method, strict=True)])
