import itertools

import numpy as np
import pytest

from hwr_lightning.language import ngram

CLASSES = 6


@pytest.fixture(scope="module")
def symbols():
    rng = np.random.default_rng(0)
    table = rng.dirichlet(np.full(CLASSES + 1, 0.3), (CLASSES + 1, CLASSES + 1))
    text = [0, 1]
    for _ in range(3000):
        text.append(rng.choice(CLASSES + 1, p=table[text[-2], text[-1]]))
    return np.array(text)


def distributions(model):
    contexts = itertools.product(range(CLASSES + 1), repeat=2)
    return np.exp([[ngram.log_probability(model, a, b, c) for c in range(CLASSES)] for a, b in contexts])


def windows(symbols):
    padded = np.concatenate([[CLASSES, CLASSES], symbols])
    return np.stack([padded[:-2], padded[1:-1], padded[2:]])


@pytest.mark.parametrize("most", [0, 1, 10, 40, 100])
def test_a_pruned_model_is_small_and_normalised(symbols, most):
    model = ngram.estimate(symbols, CLASSES)
    before = distributions(model)
    pruned = ngram.prune(model, most)
    assert len(pruned.bigram_keys) + len(pruned.trigram_keys) == most
    assert np.isin(pruned.trigram_keys // (CLASSES + 1), pruned.bigram_keys).all()
    assert [part.dtype for part in pruned] == [part.dtype for part in model]
    np.testing.assert_allclose(distributions(pruned).sum(1), 1, atol=1e-4)
    np.testing.assert_array_equal(distributions(model), before)


def test_pruning_drops_the_least_useful_first(symbols):
    model = ngram.estimate(symbols, CLASSES)
    size = len(model.bigram_keys) + len(model.trigram_keys)
    none, half, whole = (ngram.perplexity(ngram.prune(model, most), symbols) for most in (0, size // 2, size))
    assert whole < half < whole + 0.25 * (none - whole)


def test_counts_give_the_model_that_their_text_gives(symbols):
    trigrams, counts = np.unique(windows(symbols), axis=1, return_counts=True)
    counted = ngram.estimate_from_counts(trigrams, counts, CLASSES)
    np.testing.assert_allclose(distributions(counted), distributions(ngram.estimate(symbols, CLASSES)), rtol=1e-6)


def test_a_reserve_keeps_the_model_normalised_and_lifts_the_unlikely(symbols):
    plain, reserved = (
        distributions(ngram.estimate_from_counts(windows(symbols), np.ones(len(symbols)), CLASSES, 0.9, reserve))
        for reserve in (0, 0.2)
    )
    np.testing.assert_allclose(reserved.sum(1), 1, atol=1e-5)
    assert reserved.min() > 5 * plain.min()


def test_a_model_that_knows_nothing_has_the_perplexity_of_a_die(symbols):
    assert ngram.perplexity(ngram.estimate(symbols[:0], CLASSES), symbols) == pytest.approx(CLASSES)
