"""What the members said about each sample's candidates: all that fitting a combiner needs."""

from typing import NamedTuple

from torch import Tensor

_TARGET_BONUS = 1e6  # more than any sum of normalised scores


class CandidateScores(NamedTuple):
    """scores: (samples, candidates, members), normalised. classes: (samples, candidates). targets: (samples,)."""

    scores: Tensor
    classes: Tensor
    targets: Tensor

    @property
    def is_target(self) -> Tensor:
        """(samples, candidates)."""
        return self.classes == self.targets[:, None]

    def rows(self, chosen: Tensor) -> "CandidateScores":
        return CandidateScores(self.scores[chosen], self.classes[chosen], self.targets[chosen])

    def pruned(self, count: int) -> "CandidateScores":
        """Keep `count` candidates of each sample: the target, and the competitors with the highest summed scores."""
        priority = self.scores.sum(-1) + _TARGET_BONUS * self.is_target
        kept = priority.topk(min(count, priority.shape[1])).indices
        scores = self.scores.take_along_dim(kept[..., None], 1)
        return CandidateScores(scores, self.classes.gather(1, kept), self.targets)
