from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from hwr_lightning.methods.markov import densities
from hwr_lightning.methods.markov.viterbi import IMPOSSIBLE, chain_scores


def paths(emissions, transitions, entry, length):
    """(states, score) of every path."""
    for start, moves in product(range(len(entry)), product(range(3), repeat=length - 1)):
        states = np.cumsum([start, *moves])
        if states[-1] < len(entry) and entry[start] > IMPOSSIBLE:
            arrivals = [transitions[t % len(transitions), 2 - move, states[t]] for t, move in enumerate(moves, 1)]
            yield states, float(entry[start] + sum(arrivals) + emissions[range(length), states].sum())


@pytest.mark.parametrize("forward", [False, True])
@pytest.mark.parametrize("varying", [False, True])
@given(seed=st.integers(0, 9999), lengths=st.lists(st.integers(1, 5), min_size=2, max_size=2), states=st.integers(1, 6))
def test_scores_and_posteriors_equal_enumeration(forward, varying, seed, lengths, states):
    torch.manual_seed(seed)
    emissions = torch.randn(2, 5, states, dtype=torch.float64, requires_grad=True)
    transitions = torch.randn(2, 5 if varying else 1, 3, states, dtype=torch.float64)
    entry = torch.tensor([0.3, *[IMPOSSIBLE] * (states - 1)], dtype=torch.float64).expand(2, -1)
    scores = chain_scores(emissions, transitions, entry, torch.tensor(lengths), forward)
    for row, length in enumerate(lengths):
        ending = [
            p for p in paths(emissions[row].detach(), transitions[row], entry[row], length) if p[0][-1] == states - 1
        ]
        if not ending:  # too few frames for the states
            assert scores[row, -1] == -torch.inf
            continue
        values = np.array([score for _, score in ending])
        total = logsumexp(values) if forward else values.max()
        assert scores[row, -1].item() == pytest.approx(total)
        posteriors = np.zeros((5, states))
        for (visited, _), weight in zip(ending, np.exp(values - total) if forward else values == total, strict=True):
            posteriors[range(length), visited] += weight
        (gradient,) = torch.autograd.grad(scores[row, -1], emissions, retain_graph=True)
        np.testing.assert_allclose(gradient[row], posteriors, atol=1e-9)


def test_densities_equal_scipys():
    mean, sigma, x = torch.tensor([[0.2, -1.0], [0.5, 2.0], [0.7, 0.1]])
    linear, constant = densities.gaussian(mean, sigma)
    assert linear @ torch.cat([x, x**2]) + constant == pytest.approx(stats.norm(mean, sigma).logpdf(x).sum(), rel=1e-5)
    natural = 3 * torch.tensor([np.cos(3.0), np.sin(3.0)])
    found = natural @ torch.tensor([np.cos(-3.1), np.sin(-3.1)]) + densities.von_mises_constant(natural)
    assert found == pytest.approx(stats.vonmises(3, loc=3.0).logpdf(-3.1))  # across the seam of the circle


def test_the_von_mises_fit_equals_scipys():
    angles = stats.vonmises(5, loc=np.pi).rvs(300, random_state=0)
    natural = densities.fit_von_mises(torch.tensor([np.cos(angles).mean(), np.sin(angles).mean()]), 100)
    kappa, centre, _ = stats.vonmises.fit(angles, fscale=1)
    np.testing.assert_allclose(natural, kappa * np.array([np.cos(centre), np.sin(centre)]), atol=1e-4)
