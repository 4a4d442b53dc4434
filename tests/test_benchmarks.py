from itertools import pairwise

import numpy as np
import pytest

from benchmarks.accuracy.exact import score
from benchmarks.accuracy.hints import in_box, with_contexts
from benchmarks.accuracy.lines import calibration_error
from benchmarks.accuracy.pages import stack
from benchmarks.harness.bench import SAME_AS, compose
from benchmarks.harness.check_sets import CheckSet
from benchmarks.harness.scribbles import turned
from benchmarks.peers import ppocr
from hwr_lightning import Sample
from hwr_lightning.inference.recognizer import Candidate
from hwr_runtime.answers import Line, LineCharacter


@pytest.mark.parametrize(
    ("name", "part", "other"), [(n, *pair) for n, parts in SAME_AS.items() for pair in parts.items()]
)
def test_a_part_that_is_not_trained_twice_has_the_other_experiments_settings(name, part, other):
    def settings(config):
        data = {key: value for key, value in config.data.items() if key != "use"}  # templates: `main` is `all`
        parts = {name: settings(config.of_part(name)) for name in config.parts}
        return config.model, config.features, config.trainer, data, parts

    assert settings(compose(f"experiment={name}").of_part(part)) == settings(compose(f"experiment={other}"))


def test_a_line_is_levelled_before_it_is_drawn():
    level = [np.array([[x, 0.0], [x, 1.0]]) for x in range(10)]
    sloping, column = ([turned(stroke, degrees) for stroke in level] for degrees in (6, 90))
    widths = [ppocr.line_picture(*line).shape[1] for line in ((level, False), (sloping, False), (column, True))]
    assert widths == pytest.approx([9 * 42 + 6] * 3, abs=1)


def answers(*pairs):
    return [(Sample([np.zeros((1, 2))], truth), [Candidate(answer, 1.0)]) for truth, answer in pairs]


def test_exact_scores_forgive_width_alone_and_count_every_sample():
    result = score(answers(("つ", "っ"), ("？", "?"), ("c", "C"), ("ゐ", "る")), CheckSet(""), {"っ": "つ", "つ": "つ"})
    assert (result.exact.overall.samples, result.exact.overall.top(1), result.merged.overall.top(1)) == (4, 0.25, 0.5)


def test_folding_case_joins_groups_of_lookalikes():
    lookalikes = {"l": "1", "I": "1", "1": "1", "i": "j", "j": "j"}
    result = score(answers(("c", "C"), ("l", "j"), ("a", "b"), ("L", "1")), CheckSet("", folds_case=True), lookalikes)
    assert (result.exact.overall.top(1), result.merged.overall.top(1)) == (0.25, 0.75)


def test_a_context_ends_just_before_the_label():
    samples = [Sample([], label) for label in "はん"]
    assert [s.context for s in with_contexts(samples, "今日は晴れ", np.random.default_rng(0))] == ["今日", None]


@pytest.mark.parametrize(("small", "least", "most"), [(True, 0.25, 0.5), (False, 0.55, 0.95)])
def test_boxed_kana_lie_inside_the_box_at_their_size(small, least, most):
    rng = np.random.default_rng(0)
    for _ in range(50):
        points = in_box(Sample([rng.normal(300, 40, (5, 2))]), small, rng).strokes[0]
        assert points.min() >= 0 and points.max() <= 1
        assert least <= np.ptp(points, axis=0).max() <= most


def test_calibration_aligns_the_answer_with_the_transcript():
    characters = [LineCharacter(*each) for each in (("x", [0], 0.25), ("a", [1], 0.95), (" ", [], 1), ("b", [2], 0.95))]
    error = calibration_error([Sample([], "ab")], [Line("xa b", characters, [])])
    assert error == pytest.approx((0.25 + 2 * 0.05) / 3)


@pytest.mark.parametrize("vertical", [False, True])
def test_stacked_lines_follow_the_reading_order_and_do_not_overlap(vertical):
    rng = np.random.default_rng(0)
    placed = stack([Sample([rng.normal(0, 3, (9, 2))]) for _ in range(4)], vertical, rng)
    across = [-line[0][:, 0] if vertical else line[0][:, 1] for line in placed]
    assert all(first.max() < second.min() for first, second in pairwise(across))
