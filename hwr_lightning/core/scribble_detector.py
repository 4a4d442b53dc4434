"""Learning to tell a model's validation ink from scribbles, by how well the best class fits."""

import numpy as np
import torch

from hwr_lightning.core.scorer import Scorer
from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.language.prior import log_trace_lengths, scribble_features
from hwr_lightning.synthesis.scribbles import scribbles

_SAMPLES = 1000  # of each kind
_AT_ONCE = 250
_SCRIBBLE_ODDS = 0.1  # beforehand


@torch.no_grad()
def fit_scribble_detector(model: Scorer, validation: InkDataset, seed: int) -> None:
    """Logistic regression. Every process does the same work, and gets the same coefficients."""
    from sklearn.linear_model import LogisticRegression

    assert model.language_prior is not None
    usual, count = model.language_prior.numpy().log_lengths, min(len(validation), _SAMPLES)
    characters = validation.ink(np.sort(np.random.default_rng(seed).permutation(len(validation))[:count]))
    x = np.concatenate([_features(model, ink, usual) for ink in (characters, scribbles(count, seed))])[:, 1:]
    if not np.isfinite(x).all():
        return  # training has diverged, which is reported elsewhere
    mean, scale = x.mean(0), x.std(0).clip(1e-3)
    fitted = LogisticRegression(C=10).fit((x - mean) / scale, np.arange(2 * count) >= count)
    slopes = fitted.coef_[0] / scale
    intercept = fitted.intercept_[0] - slopes @ mean + np.log(_SCRIBBLE_ODDS)
    model.language_prior.scribble.copy_(torch.tensor([intercept, *slopes], dtype=torch.float32))


def _features(model: Scorer, ink: InkBatch, usual: np.ndarray) -> np.ndarray:
    rows = []
    for start in range(0, ink.size, _AT_ONCE):
        some = ink.take(np.arange(start, min(start + _AT_ONCE, ink.size)))
        scores, classes = model.ranked(model.prepare(some), 1)
        logits = (scores / model.temperature).float().numpy(force=True)
        rows.append(scribble_features(logits, classes.numpy(force=True), log_trace_lengths(*some), usual))
    return np.concatenate(rows)
