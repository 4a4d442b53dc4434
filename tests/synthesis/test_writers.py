import numpy as np
import pytest
from scipy.spatial.distance import cdist

from hwr_lightning import ConfigError
from hwr_lightning.data.classes import choose_classes
from hwr_lightning.data.dataset import Joined
from hwr_lightning.data.template_data import TemplateData
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.allographs import common_orders, marks_in_the_corner
from hwr_lightning.synthesis.distortion.style import Style
from hwr_lightning.synthesis.random import bell, keys, uniform
from hwr_lightning.synthesis.writers import Cohort, WriterPool
from tests.support import synthetic

STILL = dict.fromkeys(Style.model_fields, 0) | {"strength": 1}


def written(label="桜", writers=30, **style):
    ink = synthetic(label, writers, **STILL | style).ink(np.arange(writers))
    return [ink.sample(i) for i in range(writers)]


def same(a, b):
    return len(a) == len(b) and all(s.shape == t.shape and np.allclose(s, t) for s, t in zip(a, b, strict=True))


def test_class_sets(tmp_path):
    available = kanjivg.characters()
    assert len(choose_classes("jis1", available)) == 3221
    assert len(choose_classes("all", available)) > 6700
    assert len(choose_classes("gb2312", available)) == 3755
    assert choose_classes("一二一", available) == ["一", "二"]
    (tmp_path / "classes.txt").write_text("\ufeffか\u3099\r\n\r\n二 三\n")
    assert choose_classes(str(tmp_path / "classes.txt"), available) == ["が", "二", "三"]
    with pytest.raises(ConfigError, match="no such file"):
        choose_classes("lists/missing.txt", available)


def test_a_split_radical_moves_as_one():
    template = kanjivg.load("国", False)[0]
    assert [(c.element, c.strokes, c.part) for c in template.tree.children] == [
        ("囗", range(2), 1),
        ("玉", range(2, 7), None),
        ("囗", range(7, 8), 2),
    ]
    top = template.radicals()[:, 0]
    assert top[0] == top[1] == top[7] != top[2]
    left, right = kanjivg.load("林", False)[0].radicals()[[0, -1], 0]
    assert left != right


def test_common_orders():
    orders = {c: [form.order for form in common_orders(kanjivg.load(c, False)[0])] for c in "可快口"}
    assert (0, 4, 1, 2, 3) in orders["可"] and (2, 0, 1, 3, 4, 5, 6) in orders["快"]
    assert all(sorted(order) == list(range(len(order))) for group in orders.values() for order in group)


def test_voicing_marks_move_to_the_corner_only_if_print_has_them_elsewhere():
    forms = {label: marks_in_the_corner(kanjivg.load(label, False)[0]) for label in "でがて"}
    assert forms["が"] == forms["て"] == []
    body, *marks = forms["で"][0].strokes
    assert all(mark[:, 0].min() > body[:, 0].max() and mark[:, 1].mean() < body[:, 1].mean() for mark in marks)


def test_simple_characters_get_more_samples():
    data = TemplateData(classes="一木桜", samples_per_class=10, simple_weight=5, seed=0)
    assert np.bincount(data.train.targets).tolist() == [50, 20, 10]


def test_random_numbers_have_their_moments():
    state = keys(1)
    bells, uniforms = np.array([(bell(state), uniform(state)) for _ in range(20_000)]).T
    np.testing.assert_allclose(
        [bells.mean(), bells.var(), uniforms.mean(), uniforms.var()], [0, 1, 0.5, 1 / 12], atol=0.03
    )


def test_a_sample_depends_on_seed_epoch_and_index_alone():
    data = synthetic()
    sample = data.ink(np.array([17])).sample(0)
    assert same(sample, synthetic().ink(np.array([3, 17, 40])).sample(1))
    assert same(sample, Joined([synthetic(seed=1), data]).ink(np.array([67, 2, 50])).sample(0))
    assert not same(sample, data.ink(np.array([17]), epoch=1).sample(0))
    assert not same(sample, synthetic(seed=8).ink(np.array([17])).sample(0))


def test_validation_writers_are_never_training_writers():
    train = np.concatenate([WriterPool(Style(), 0, Cohort.TRAIN, 50)[epoch]["key"] for epoch in range(4)])
    assert len(set(train)) == 200
    assert not set(train) & set(WriterPool(Style(), 0, Cohort.VAL, 50)[0]["key"])


def test_a_writer_keeps_a_slant_from_one_character_to_the_next():
    ink = synthetic("十土", 60, **STILL | {"slant": 0.2}).ink(np.arange(120))
    slants = np.array([np.divide(*(ink.sample(i)[1][-1] - ink.sample(i)[1][0])) for i in range(120)])
    assert np.corrcoef(slants.reshape(2, 60))[0, 1] > 0.45


def test_lopsided_writers_exaggerate_where_components_go():
    usual, lopsided = written("桜", radical_shift=0.02), written("桜", radical_shift=0.02, lopsided=1)
    assert not any(same(a, b) for a, b in zip(usual, lopsided, strict=True))


DEPENDENT = ("strength", "lopsided", "abbreviate")  # they act only through another habit


@pytest.mark.parametrize("habit", [name for name in Style.model_fields if name not in DEPENDENT])
def test_every_habit_changes_the_ink(habit):
    plain = written("桜")[0], written("別")[0]
    assert all(same(plain[0], other) for other in written())
    changed = written("桜", **{habit: 0.5}), written("別", **{habit: 0.5})
    assert any(not same(before, after) for before, group in zip(plain, changed, strict=True) for after in group)


def test_pen_habits_do_what_they_say():
    plain = written()[0]
    assert same(written(join=1)[0], [np.concatenate(plain)])
    assert same(written(reverse=1)[0], [stroke[::-1] for stroke in plain])
    assert len(written(split=1)[0]) > len(plain)
    assert sum(map(len, written(corners_only=1)[0])) < 3.2 * len(plain)
    assert sorted(s.tolist() for s in written(reorder=1)[0]) == sorted(s.tolist() for s in plain)


def test_touch_ups_follow_their_stroke_and_stay_near_it():
    plain = written("十")[0]
    for strokes in written("十", retouch=1):
        assert len(strokes) == 8 and same(strokes[::4], plain)
        for index, stroke in enumerate(strokes):
            assert cdist(stroke, plain[index // 4]).min() < 0.08


def test_rounding_cuts_the_corners_of_a_join_and_keeps_the_ends():
    def sharpest_turn(stroke):
        return abs(np.diff(np.unwrap(np.arctan2(*np.diff(stroke, axis=0).T)))).max()

    plain, rounded = written("二", join=1)[0][0], [strokes[0] for strokes in written("二", join=1, rounding=0.05)]
    assert all(np.allclose(stroke[[0, -1]], plain[[0, -1]]) for stroke in rounded)
    changed = [stroke for stroke in rounded if not same([stroke], [plain])]
    assert len(changed) > 5 and np.median(list(map(sharpest_turn, changed))) < 0.8 * sharpest_turn(plain)


def test_every_habit_at_once_still_gives_a_valid_batch():
    ink = synthetic(
        "一.鬱あ", 40, **dict.fromkeys(("split", "hook", "trim", "drop", "retouch", "rounding"), 1), untaught=0.5
    ).ink(np.arange(160))
    assert np.isfinite(ink.points).all() and (np.diff(ink.strokes) > 0).all() and (np.diff(ink.samples) > 0).all()
    assert ink.strokes[-1] == len(ink.points)
