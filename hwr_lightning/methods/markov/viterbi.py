"""Viterbi and forward scores of left-to-right chains whose steps skip one state, go to the next, or stay.

    a[0, s] = entry[s] + emissions[0, s]
    a[t, s] = emissions[t, s] + max over k of  a[t - 1, s - 2 + k] + transitions[t, k, s]

The forward score has log-sum-exp in place of max. Many chains can lie end to end in one row, if the transitions
between them are IMPOSSIBLE. There is no backward pass to write: the gradient of a score with respect to the emissions
is the best path (Viterbi) or the posterior of each state (forward), and likewise for the transitions.
"""

import torch
from torch import Tensor
from torch.nn import functional

from hwr_lightning.core.scorer import FORBIDDEN

IMPOSSIBLE = -FORBIDDEN
SKIP, NEXT, STAY = range(3)


def chain_scores(
    emissions: Tensor, transitions: Tensor, entry: Tensor, lengths: Tensor, forward: bool = False
) -> Tensor:
    """(batch, states): the score of ending in each state with each row's last frame; -inf where no path does.

    emissions: (batch, frames, states). entry: (batch, states). lengths: (batch,), at least 1.
    transitions: into each state, (batch, frames or 1, 3, states), in the order SKIP, NEXT, STAY.
    """
    states, ends = emissions.shape[2], set(lengths.tolist())
    steps = transitions.unbind(1)
    result = scores = entry
    for t, emitted in enumerate(emissions.unbind(1)[: max(ends)]):
        if t:
            arriving = functional.pad(scores, (2, 0), value=IMPOSSIBLE).unfold(1, states, 1) + steps[t % len(steps)]
            scores = arriving.logsumexp(1) if forward else arriving.amax(1)
        scores = scores + emitted
        if t + 1 in ends:
            result = torch.where(lengths[:, None] == t + 1, scores, result)
    return result.masked_fill(result < IMPOSSIBLE / 2, -torch.inf)
