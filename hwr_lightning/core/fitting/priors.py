"""The language prior that a method stores in its model."""

import logging
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import torch

from hwr_lightning.core.fitting.experiment import PriorConfig
from hwr_lightning.core.fitting.scribble_detector import (
    FEWEST_SAMPLES,
    InheritedDetector,
    LearntDetector,
    ScribbleDetector,
)
from hwr_lightning.core.fitting.task import Task
from hwr_lightning.core.scorer import Scorer
from hwr_lightning.core.stored_prior import StoredPrior
from hwr_lightning.data.module import InkData
from hwr_lightning.ink.batch import ranges
from hwr_lightning.language import ngram
from hwr_lightning.language.default import default_credits, default_frequencies, default_trigram
from hwr_lightning.language.prior import SCRIBBLE_FEATURES, Prior, PriorSettings, log_trace_lengths
from hwr_lightning.language.sizes import MARKS, SMALL_KANA
from hwr_lightning.language.widths import fold_width

logger = logging.getLogger(__name__)
Arrays = dict[str, np.ndarray]

# Someone who writes one character is often looking it up, so only part of the prior follows running text. The rest
# is spread evenly over the classes, and evenly over the scripts. That also keeps every class within reach. Nobody
# looks up a sign, so signs belong to no script, and + does not take the place of 十.
_MIXTURE = {"text": 0.6, "classes": 0.1, "scripts": 0.3}
_REPEATERS, _REPEATER_ALONE = frozenset("ー々"), 0.01  # they lengthen or repeat the character before them
_CAPITALS = 0.2  # of the Latin letters
_UNLESS_SMALL = -4.5
_TEXT_WEIGHT, _FILES_WEIGHT = 0.8, 1.0
_MEASURED = 6  # samples of a class, for the length of its trace


def add_prior(model: Scorer, task: Task, config: PriorConfig, learns_frequencies: bool) -> ScribbleDetector | None:
    """Give the model its prior. Returns the scribble detector that validation is to fit."""
    data, text, old = task.data, task.prior_text, task.start_prior
    arrays = _extended(old.arrays(), len(data.labels)) if old else _flat(len(data.labels))
    if text is not None or data.real is None:
        arrays |= _from_text(text, data, config.ngrams)
        weight = _TEXT_WEIGHT
        model.credit(default_credits(data.settings.language) if text is None else [])
    elif task.start is None:
        arrays["log_frequencies"] = _log_frequencies(data.real.targets, len(data.labels))
        weight = _FILES_WEIGHT
    elif old:  # a user's few samples say nothing about the language
        weight = old.settings.weight
    else:
        return None
    if learns_frequencies and data.real is not None and task.start is None:
        arrays["learnt"] = _log_frequencies(data.train.targets, len(data.labels))
    arrays["log_lengths"] = _log_lengths(data, arrays["log_lengths"])
    _store(model, arrays, weight if config.weight is None else config.weight)
    return _scribble_detector(task, old)


def start_trigram(task: Task) -> ngram.Trigram:
    """That of the model which is being fine-tuned, for the classes that it will have."""
    assert task.start_prior is not None
    return Prior.of(_extended(task.start_prior.arrays(), len(task.data.labels)), 1).trigram


def set_trigram(model: Scorer, trigram: ngram.Trigram) -> None:
    """Put it in the model's prior. A model without one gets a prior that favours no class."""
    old = model.language_prior
    arrays = (old.arrays() if old else _flat(len(model.labels))) | trigram._asdict()
    _store(model, arrays, old.settings.weight if old else 1.0)


def _store(model: Scorer, arrays: Arrays, weight: float) -> None:
    settings = PriorSettings(weight=weight, bigrams=len(arrays["bigrams"]), trigrams=len(arrays["trigrams"]))
    model.language_prior = StoredPrior(len(model.labels), settings)
    model.language_prior.load_state_dict({name: torch.tensor(values) for name, values in arrays.items()})


def _scribble_detector(task: Task, old: StoredPrior | None) -> ScribbleDetector | None:
    data = task.data
    if task.start and data.real is not None:
        return InheritedDetector(task.start, old.numpy().scribble, data.seed) if old else None
    if len(data.val) < FEWEST_SAMPLES:
        logger.info(f"the model will not learn to doubt scribbles: that takes {FEWEST_SAMPLES} validation samples")
        return None
    return LearntDetector(data.val, data.seed)


def _flat(classes: int) -> Arrays:
    """A prior that favours no class, and doubts no ink."""
    arrays = StoredPrior(classes, PriorSettings()).arrays()
    return arrays | {"scribble": np.array([-30.0] + [0] * (SCRIBBLE_FEATURES - 1))}


def _from_text(text: str | None, data: InkData, ngrams: int) -> Arrays:
    """The frequencies and the trigram, from the user's text or, without one, from the language's default."""
    labels, language = [fold_width(label) for label in data.labels], data.settings.language
    counts: Mapping[str, float] = default_frequencies(language) if text is None else Counter(text)
    parts = {
        "text": np.array([_count_alone(label, counts) for label in labels]) + 1e-12,
        "classes": np.ones(len(labels)),
        "scripts": _shares_of_scripts(labels) + 1e-12,
    }
    arrays = {name: values for name, values in _flat(len(labels)).items() if name in ngram.Trigram._fields}
    arrays["log_frequencies"] = np.log(sum(_MIXTURE[name] * part / part.sum() for name, part in parts.items()))
    arrays["unless_small"] = _UNLESS_SMALL * np.isin(labels, [*SMALL_KANA, *MARKS])
    if ngrams and text is None:
        arrays |= default_trigram(language, labels, ngrams)._asdict()
    elif ngrams and text:
        arrays |= ngram.prune(ngram.estimate(ngram.encode(text, labels), len(labels)), ngrams)._asdict()
    return arrays


def _count_alone(label: str, counts: Mapping[str, float]) -> float:
    """A character's count in text, as evidence for how often it is written with nothing before it."""
    if label in _REPEATERS:
        return _REPEATER_ALONE * counts.get(label, 0)
    if label.isascii() and label.isalpha():
        both_cases = counts.get(label.lower(), 0) + counts.get(label.upper(), 0)
        return both_cases * (_CAPITALS if label.isupper() else 1 - _CAPITALS)
    return counts.get(label, 0)


def _shares_of_scripts(labels: Sequence[str]) -> np.ndarray:
    """Each label's share of its script."""
    scripts = [_script(label) for label in labels]
    sizes = Counter(scripts)
    shares = np.array([1 / sizes[script] if script else 0 for script in scripts])
    return shares * [_CAPITALS if label.isupper() else 1 for label in labels]


def _script(label: str) -> str | None:
    """A sign or a punctuation mark has none."""
    if unicodedata.category(label[0])[0] in "PS":
        return None
    script = unicodedata.name(label[0], "?").split()[0]  # that of ー is neither
    return script if script in ("HIRAGANA", "KATAKANA") else "ASCII" if label.isascii() and label.isalnum() else "other"


def _log_frequencies(targets: np.ndarray, classes: int) -> np.ndarray:
    """A twentieth is spread evenly, for classes with little or no ink."""
    return np.log(0.95 * np.bincount(targets, minlength=classes) / len(targets) + 0.05 / classes)


def _extended(old: Arrays, classes: int) -> Arrays:
    """The arrays for more classes. A new class gets the median frequency: with more, it takes others' ink."""
    known = len(old["log_frequencies"])
    median, learnt = (np.median(old[name]) for name in ("log_frequencies", "learnt"))
    fills = {"log_frequencies": median, "learnt": learnt, "unless_small": 0, "log_lengths": 0}
    arrays = {name: np.r_[old[name], np.full(classes - known, fill)] for name, fill in fills.items()}
    unigrams = np.insert(old["unigrams"], known, np.tile([median, 0], (classes - known, 1)), axis=0)
    renumbered = np.r_[np.arange(known), classes]  # the edge stays the last symbol
    for name, order in (("bigram_keys", 2), ("trigram_keys", 3)):
        symbols = np.unravel_index(old[name], (known + 1,) * order)
        arrays[name] = np.ravel_multi_index([renumbered[place] for place in symbols], (classes + 1,) * order)
    return old | arrays | {"unigrams": unigrams}


def _log_lengths(data: InkData, otherwise: np.ndarray) -> np.ndarray:
    """The mean of `log_trace_lengths` over a few samples of each class that has any."""
    order, bounds = data.train.by_class(len(data.labels))
    chosen = order[ranges(bounds[:-1], np.minimum(bounds[1:], bounds[:-1] + _MEASURED))]
    targets, lengths = data.train.targets[chosen], log_trace_lengths(*data.train.ink(chosen))
    counts = np.bincount(targets, minlength=len(otherwise))
    return np.where(counts > 0, np.bincount(targets, lengths, len(otherwise)) / counts.clip(1), otherwise)
