"""From logits to the best classes and their probabilities.

`hwr_runtime` does the same for one sample in numpy. docs/runtimes.md gives the time that these kernels save.
"""

import numpy as np

from hwr_lightning.kernel import kernel

_NEGLIGIBLE = -24.0  # logits this far behind the best add nothing to the total, even by the thousand


@kernel
def has_finite_best(logits: np.ndarray) -> bool:
    """Whether every row has a finite logit, and none has NaN or +inf."""
    for i in range(len(logits)):
        finite, impossible = 0, 0
        for column in range(logits.shape[1]):
            finite += abs(logits[i, column]) < np.inf
            impossible += logits[i, column] == -np.inf
        if finite == 0 or finite + impossible < logits.shape[1]:
            return False
    return True


@kernel
def log_totals(logits: np.ndarray) -> np.ndarray:
    """(samples,): the log-sum-exp of each row."""
    totals = np.empty(len(logits))
    for i in range(len(logits)):
        best, total = logits[i].max(), 0.0
        for logit in logits[i]:
            if logit - best > _NEGLIGIBLE:
                total += np.exp(logit - best)
        totals[i] = best + np.log(total)
    return totals


@kernel
def scribble_logits(logits: np.ndarray, features: np.ndarray, coefficients: np.ndarray, classes: int) -> np.ndarray:
    """(samples,): the logit that every class gains from the chance that the ink is a scribble.

    A scribble is as likely to be meant as one class as another, so doubt keeps the candidates' order.
    """
    return log_totals(logits) + (features * coefficients).sum(1) - np.log(classes)


@kernel
def best_classes(
    logits: np.ndarray, classes: np.ndarray, scribble: np.ndarray, allowed: int, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """(classes, probabilities), both (samples, count) and best first. A place that no class fills has probability -1.

    scribble: see `scribble_logits`. allowed: the number of classes that may be answered, listed here or not.
    """
    chosen, probabilities = np.zeros((len(logits), count), np.int64), np.full((len(logits), count), -1.0)
    totals, best = log_totals(logits), np.empty(count)
    for i in range(len(logits)):
        found = 0
        for column, logit in enumerate(logits[i]):  # by logit, because probabilities can underflow to a tie
            if logit > -np.inf and (found < count or logit > best[count - 1]):
                place, found = min(found, count - 1), min(found + 1, count)
                while place > 0 and best[place - 1] < logit:
                    best[place], chosen[i, place] = best[place - 1], chosen[i, place - 1]
                    place -= 1
                best[place], chosen[i, place] = logit, classes[i, column]
        total = np.logaddexp(totals[i], scribble[i] + np.log(allowed))
        for place in range(found):
            probabilities[i, place] = min(np.exp(best[place] - total) + np.exp(scribble[i] - total), 1.0)
    return chosen, probabilities
