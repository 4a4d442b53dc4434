"""A character trigram in back-off form: estimated from text, or read from an ARPA file."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.kernel import kernel
from hwr_runtime.trigram import Trigram, find_keys

_DISCOUNT = 0.75
_EDGE_FRACTION = 0.03  # of running text; the model does not predict edges, so pruning has to assume it
_UNIFORM_SHARE = 0.05  # of the unigram, so that a character which the text lacks can still be read


@kernel
def _find(keys: np.ndarray, key: int) -> int:
    place = np.searchsorted(keys, key)
    return int(place) if place < len(keys) and keys[place] == key else -1


@kernel
def log_probability(model: Trigram, a: int, b: int, c: int) -> float:
    """log P(c | a b), for other kernels to call."""
    size = len(model.unigrams)
    result, context = 0.0, _find(model.bigram_keys, a * size + b)
    if context >= 0:
        trigram = _find(model.trigram_keys, (a * size + b) * size + c)
        if trigram >= 0:
            return model.trigrams[trigram]
        result = model.bigrams[context, 1]
    bigram = _find(model.bigram_keys, b * size + c)
    if bigram >= 0:
        return result + model.bigrams[bigram, 0]
    return result + model.unigrams[b, 1] + model.unigrams[c, 0]


def encode(text: str, labels: Sequence[str]) -> np.ndarray:
    """Symbols for text. Whatever is not a class, a line's end included, counts as the edge."""
    table = np.full(0x110000, len(labels), np.int32)
    table[[ord(label) for label in labels if len(label) == 1]] = [
        i for i, label in enumerate(labels) if len(label) == 1
    ]
    return table[np.frombuffer(text.encode("utf-32-le", "replace"), np.uint32)]


def estimate(symbols: np.ndarray, classes: int) -> Trigram:
    """Interpolated Kneser-Ney. An edge stands for both symbols of the context after it, and is never predicted."""
    size, edge = classes + 1, classes
    padded = np.concatenate([[edge, edge], symbols]).astype(np.int64)
    a, b, c = np.where(padded[1:-1] == edge, edge, padded[:-2]), padded[1:-1], padded[2:]
    keys, counts = np.unique(((a * size + b) * size + c)[c != edge], return_counts=True)
    return _kneser_ney(keys, counts, classes, _DISCOUNT, reserve=0.0)


def estimate_from_counts(
    trigrams: np.ndarray, counts: np.ndarray, classes: int, discount: float = _DISCOUNT, reserve: float = 0.0
) -> Trigram:
    """As `estimate`, from (3, n) symbols and how often each column occurs. Columns may repeat.

    discount is at most 1. reserve is a further fraction of each context's probability that goes to the order below,
    for text that is unlike the text to be read.
    """
    size, edge = classes + 1, classes
    predicted = trigrams[2] != edge
    a, b, c = trigrams[:, predicted].astype(np.int64)
    a[b == edge] = edge
    keys, which = np.unique((a * size + b) * size + c, return_inverse=True)
    return _kneser_ney(keys, np.bincount(which, counts[predicted], len(keys)), classes, discount, reserve)


def _kneser_ney(keys3: np.ndarray, counts3: np.ndarray, classes: int, discount: float, reserve: float) -> Trigram:
    size, edge = classes + 1, classes
    # Below the top level an n-gram counts once for each symbol that it follows; after the edge, there is only one.
    keys2, lower = np.unique(keys3 % size**2, return_inverse=True)
    counts2 = np.bincount(lower, np.where(keys3 // size % size == edge, counts3, 1), len(keys2))
    counts1 = np.bincount(keys2 % size, minlength=size)[:classes]
    p1 = (1 - _UNIFORM_SHARE) * (counts1 + 1e-9) / (counts1 + 1e-9).sum() + _UNIFORM_SHARE / classes

    def level(keys: np.ndarray, counts: np.ndarray, below: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        contexts, which, kinds = np.unique(keys // size, return_inverse=True, return_counts=True)
        totals = np.bincount(which, counts, len(contexts))
        back_off = reserve + (1 - reserve) * discount * kinds / totals
        own = (1 - reserve) * (counts - discount) / totals[which]
        return own + back_off[which] * below, contexts, back_off

    p2, contexts2, back_off2 = level(keys2, counts2, p1[keys2 % size])
    opening = keys3 // size**2 == edge
    keep = ~(opening & (keys3 // size % size == edge))  # after the edge, the bigram is the whole story
    p3, contexts3, back_off3 = level(keys3[keep], counts3[keep], p2[lower[keep]])
    unigrams, bigrams = np.ones((size, 2)), np.column_stack([p2, np.ones_like(p2)])
    unigrams[:classes, 0], unigrams[contexts2, 1], bigrams[keys2.searchsorted(contexts3), 1] = p1, back_off2, back_off3
    logs = [np.log(values).astype(np.float32) for values in (unigrams, bigrams, p3)]
    return Trigram(logs[0], keys2, logs[1], keys3[keep], logs[2])


def perplexity(model: Trigram, symbols: np.ndarray) -> float:
    """Per character of encoded text. Edges are not predicted, and start the context again."""
    edge = len(model.unigrams) - 1
    padded = np.concatenate([[edge, edge], symbols]).astype(np.int64)
    a, b, c = np.where(padded[1:-1] == edge, edge, padded[:-2]), padded[1:-1], padded[2:]
    return math.exp(-model.log_probabilities(a, b, c)[c != edge].mean())


def sample(model: Trigram, length: int, rng: np.random.Generator, phrase: int = 12) -> np.ndarray:
    """Symbols of text that follows the model, and begins anew after each phrase."""
    edge, symbols = len(model.unigrams) - 1, np.empty(length, np.int64)
    for place in range(length):
        a, b = (symbols[place - back] if place % phrase >= back else edge for back in (2, 1))
        cumulative = np.exp(model.after(int(a), int(b))[:-1]).cumsum()
        symbols[place] = cumulative[:-1].searchsorted(rng.random() * cumulative[-1])
    return symbols


def prune(trigram: Trigram, most: int, copies: np.ndarray | None = None) -> Trigram:
    """The model with at most `most` bigrams and trigrams together, and back-off weights that normalise it again.

    It keeps the n-grams whose loss would add most relative entropy, each judged alone (Stolcke, 1998).
    copies: (symbols,), how many symbols each stands for. An n-gram counts as many times as it will be copied.
    """
    if most < 0:
        raise ValueError(f"most must be 0 or more, not {most}")
    size = len(trigram.unigrams)
    copies = np.ones(size, np.int64) if copies is None else copies
    room2, room3 = _room(trigram.bigram_keys, 2, copies), _room(trigram.trigram_keys, 3, copies)
    if room2.sum() + room3.sum() <= most:
        return trigram
    p1 = np.exp(trigram.unigrams[:, 0], dtype=float)
    p1[-1] = _EDGE_FRACTION
    p2 = np.exp(trigram.bigrams[:, 0], dtype=float)
    first, second = np.divmod(trigram.bigram_keys, size)

    contexts, reachable = find_keys(trigram.bigram_keys, trigram.trigram_keys // size)
    contexts = contexts[reachable]
    keys3 = trigram.trigram_keys[reachable]
    logs3 = trigram.trigrams[reachable]
    room3 = room3[reachable]
    p3 = np.exp(logs3, dtype=float)

    backed_off2 = np.exp(trigram.unigrams[first, 1]) * p1[second]
    backed_off3 = np.exp(trigram.bigrams[contexts, 1]) * _bigram_probabilities(trigram, keys3 % size**2)
    worth2 = p1[first] * _divergence(p2, backed_off2) / room2
    worth3 = (p1[first] * p2)[contexts] * _divergence(p3, backed_off3) / room3
    np.maximum.at(worth2, contexts, worth3)  # a trigram needs its context, which also wins a tie by coming first
    best_first = np.argsort(-np.concatenate([worth2, worth3]), kind="stable")
    keep = np.zeros(len(best_first), bool)
    keep[best_first] = np.concatenate([room2, room3])[best_first].cumsum() <= most
    keep2, keep3 = np.split(keep, [len(worth2)])

    pruned = Trigram(
        trigram.unigrams.copy(), trigram.bigram_keys[keep2], trigram.bigrams[keep2], keys3[keep3], logs3[keep3]
    )
    pruned.unigrams[:, 1] = _log_back_offs(first[keep2], p2[keep2], p1[second[keep2]], size)
    below = _bigram_probabilities(pruned, pruned.trigram_keys % size**2)
    pruned.bigrams[:, 1] = _log_back_offs(contexts[keep3], p3[keep3], below, len(keep2))[keep2]
    return pruned


def _room(keys: np.ndarray, order: int, copies: np.ndarray) -> np.ndarray:
    """How many n-grams each of these stands for."""
    return copies[np.array(np.unravel_index(keys, (len(copies),) * order))].prod(0)


def _bigram_probabilities(model: Trigram, keys: np.ndarray) -> np.ndarray:
    return np.exp(model.bigram_log_probabilities(*np.divmod(keys, len(model.unigrams))), dtype=float)


def _divergence(p: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Relative entropy, to first order in the other symbols, when one symbol's probability p becomes q."""
    return p * np.log(p / q) - p + q


def _log_back_offs(contexts: np.ndarray, own: np.ndarray, below: np.ndarray, count: int) -> np.ndarray:
    """For each context, the probability that its n-grams leave over that which they leave in the order below."""
    left = 1 - np.bincount(contexts, own, count)
    left_below = 1 - np.bincount(contexts, below, count)
    return np.log(np.maximum(left, 1e-9) / np.maximum(left_below, 1e-9))


def read_arpa(lines: Iterable[tuple[int, str]], labels: Sequence[str]) -> tuple[Trigram, int]:
    """A character model from (number, text) lines, and how many n-grams it has that cannot be used.

    Those are longer than three, or have a word that is not a class. A class that it lacks gets a small probability.
    """
    size, numbers = len(labels) + 1, {label: index for index, label in enumerate([*labels, "<s>"])}
    grams: dict[int, dict[int, tuple[float, float]]] = {1: {}, 2: {}, 3: {}}
    order = unused = line = 0
    for line, text in lines:
        if text == "\\end\\":
            break
        if text.startswith("\\"):
            order = int(text[1:-7]) if text.endswith("-grams:") and text[1:-7].isdecimal() else 0
        elif order:
            fields = text.split()
            try:
                values = [float(value) * math.log(10) for value in (fields[0], *fields[order + 1 :], "0")][:2]
            except ValueError:
                values = [math.nan]
            if not order < len(fields) <= order + 2 or not all(value < 1e3 for value in values):
                raise InkError(
                    f"line {line}: expected a log-probability, {order} word(s), and perhaps a back-off weight"
                )
            if order > 3 or not all(word in numbers for word in fields[1 : order + 1]):
                unused += not {"</s>", "<unk>"} & set(fields)
                continue
            key = sum(numbers[word] * size**place for place, word in enumerate(fields[order:0:-1]))
            grams[order][key] = max(values[0], -99), max(values[1], -99)
    else:
        raise InkError(f"line {line}: the ARPA file is cut short: it has no \\end\\")
    if not grams[1].keys() - {size - 1}:
        raise InkError("none of its words is a class; the model must be over single characters")
    return _from_grams(grams, size), unused


def _from_grams(grams: Mapping[int, Mapping[int, tuple[float, float]]], size: int) -> Trigram:
    unigrams = np.array([grams[1].get(key, (math.log(_UNIFORM_SHARE / size), 0)) for key in range(size)], np.float32)
    keys = [np.array(sorted(grams[order]), np.int64) for order in (2, 3)]
    two, three = (
        np.array([grams[n][k] for k in own.tolist()], np.float32).reshape(-1, 2) for n, own in enumerate(keys, 2)
    )
    return Trigram(unigrams, keys[0], two, keys[1], three[:, 0].copy())
