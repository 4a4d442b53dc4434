"""A Markov chain over word classes, in which each word is as frequent as a word list says."""

from dataclasses import dataclass

import numpy as np

_ITERATIONS = 40
_LONGEST = 120  # words in a sentence


@dataclass(frozen=True)
class WordChain:
    """An entry is a word in one class. words, classes, fractions: (entries,). transitions: (class, next class).

    A word of class `stop` ends a sentence, and the next sentence starts from that class's row.
    """

    words: np.ndarray
    classes: np.ndarray
    fractions: np.ndarray
    transitions: np.ndarray
    stop: int

    def sample(self, sentences: int, rng: np.random.Generator) -> list[str]:
        """Sentences, which all grow by one word at each step."""
        size = len(self.transitions)
        # Adding the class to each class's cumulative distribution makes one sorted array of them all.
        next_class = (self.transitions.cumsum(1).clip(max=1) + np.arange(size)[:, None]).ravel()
        order = np.argsort(self.classes, kind="stable")
        totals = np.bincount(self.classes, self.fractions, size)
        next_word = np.cumsum((self.fractions / totals[self.classes])[order])
        classes_before = np.cumsum(totals > 0) - 1
        words = self.words[order]

        texts = np.full(sentences, "", object)
        growing = np.arange(sentences)
        classes = np.full(sentences, self.stop)
        for _ in range(_LONGEST):
            classes = next_class.searchsorted(classes + rng.random(len(growing)), "right") % size
            chosen = next_word.searchsorted(classes_before[classes] + rng.random(len(growing)))
            texts[growing] += words.take(chosen, mode="clip")
            growing = growing[classes != self.stop]
            classes = classes[classes != self.stop]
        return texts.tolist()


def fit_marginals(
    frequencies: np.ndarray, owners: np.ndarray, classes: np.ndarray, weights: np.ndarray, affinities: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each entry's fraction of running text, and the transitions between classes.

    frequencies: (words,). owners, classes, weights: (entries,), the word, class and potential of each entry.
    affinities: (class, next class) potentials. Iterative proportional fitting scales each word's potential until the
    chain's stationary distribution has the frequencies: P(c, d) = before[c] * affinities[c, d] * after[d].
    """
    size = len(affinities)
    wanted = (frequencies / frequencies.sum())[owners]
    incoming = np.ones(size)
    outgoing = np.ones(size)
    for _ in range(_ITERATIONS):
        support = weights * (incoming * outgoing)[classes]
        fractions = wanted * support / np.bincount(owners, support)[owners]
        totals = np.bincount(classes, fractions, size)
        before = totals / outgoing
        incoming = before @ affinities
        after = totals / incoming
        outgoing = affinities @ after
    return fractions, affinities * after / outgoing[:, None]
