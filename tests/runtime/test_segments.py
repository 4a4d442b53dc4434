"""The semi-Markov CRF's reader on ink and dictionaries that nobody would expect."""

import json

import numpy as np
import pytest

from hwr_lightning import Recognizer
from hwr_runtime import ConfigError
from hwr_runtime.segments.words import LONGEST_WORD, Dictionary
from tests.support import BOX, CROSS

ROW = [np.add(stroke, [120 * place, 0]) for place in range(3) for stroke in CROSS]
ODD_INKS = {
    "one point": [[[5, 5]]],
    "taps on one spot": [[[5, 5]]] * 5,
    "taps in a row": [[[10 * place, 5]] for place in range(9)],
    "repeated points": [[[5, 5]] * 9, [[9, 9]] * 9],
    "no height": [[[120 * place, 0], [120 * place + 100, 0]] for place in range(4)],
    "no width": [[[0, 0], [0, 100]]],
    "a far tap": [*CROSS, [[1e9, 1e9]]],
    "a stray tap first": [[[50, -900]], *ROW],
    "huge": [stroke * 1e300 for stroke in ROW],
    "tiny": [stroke * 1e-300 for stroke in ROW],
    "backwards": ROW[::-1],
    "one long run-on stroke": [*BOX * 4, [[100 + 40 * place, 80 * (place % 2)] for place in range(60)]],
}


@pytest.fixture(scope="module")
def recognizer(runs):
    return Recognizer.load(runs("crf_lines") / "model.hwr")


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", ODD_INKS)
def test_odd_ink_gets_finite_numbers_and_loses_no_stroke(recognizer, name):
    strokes = ODD_INKS[name]
    for options in ({}, {"vertical": True}, {"overlaid": True}, {"only": "十", "words": ["十", "十十", "十十"]}):
        line = recognizer.recognize_line(strokes, **options)
        json.dumps(line.as_json(), allow_nan=False)
        assert {number for character in line.characters for number in character.strokes} == set(range(len(strokes)))


def test_a_word_past_the_limit_is_refused(recognizer):
    with pytest.raises(ConfigError, match="words: one has 20,000 characters; the limit for one word is 50"):
        recognizer.recognize_line(ROW, words=["十十", "十" * 20_000])


def dense_lattice(pieces, classes, random):
    """Every run of up to three pieces is close to every class."""
    spans = np.array(
        [(first, stop) for first in range(pieces) for stop in range(first + 1, min(first + 3, pieces) + 1)]
    )
    numbers = np.tile(np.arange(classes), (len(spans), 1))
    return spans, numbers, random.normal(size=numbers.shape), np.zeros(numbers.shape)


def every_cutting(word, start, spans, scores):
    """The stop and the score of each way to read a word from a start."""
    if not word:
        yield start, 0.0
        return
    for segment in np.flatnonzero(spans[:, 0] == start):
        for stop, rest in every_cutting(word[1:], spans[segment, 1], spans, scores):
            yield stop, scores[segment, word[0]] + rest


@pytest.mark.parametrize("seed", range(3))
def test_a_word_has_one_arc_between_two_cuts_and_it_is_the_best(seed):
    spans, classes, scores, behind = dense_lattice(7, 2, np.random.default_rng(seed))
    words = [(0,), (0, 1), (0, 1), (0, 1, 1, 0), (1, 1, 1)]
    for start, arcs in Dictionary(words).arcs(spans, classes, scores, behind).items():
        best = {}
        for word in words:
            for stop, score in every_cutting(word, start, spans, scores):
                best[word, stop] = max(score, best.get((word, stop), -np.inf))
        found = {(tuple(classes[step] for step in steps), stop): sum(map(scores.item, steps)) for stop, steps in arcs}
        assert len(arcs) == len(best) and found == pytest.approx(best)


def test_a_word_that_can_be_cut_in_countless_ways_has_few_arcs():
    arcs = Dictionary([(0,) * LONGEST_WORD]).arcs(*dense_lattice(70, 1, np.random.default_rng(0)))
    assert sorted(arc.stop for arc in arcs[0]) == list(range(LONGEST_WORD, 71))
