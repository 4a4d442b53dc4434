"""Verdicts on shapes, variant orders, beginnings, and look-ahead."""

import json
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given, settings

from hwr_lightning import ConfigError, InkError, ModelError, Recognizer
from hwr_lightning.formats.writing import write_ink
from hwr_lightning.inference.storage.model_file import assemble, load_model
from hwr_lightning.ink.sample import make_sample
from hwr_lightning.methods.cube_search.grading.crossings import meetings
from hwr_lightning.reporting.order_picture import describe
from hwr_lightning.synthesis import kanjivg
from tests.support import CROSS, hwr, inks, train

CLASSES = "士末入刀夫午由十口日臼王語話記林犬小っ"
AREA = (0, 0, 109, 109)
FIXTURES = Path(__file__).parents[2] / "fixtures"


def standard(label):
    return list(kanjivg.load(label, False)[0].strokes)


def written(label, seed=0):
    """In a slanted and uneven hand."""
    rng = np.random.default_rng(seed)
    slant = np.eye(2) + rng.normal(0, 0.04, (2, 2))
    return [(stroke - 54) @ slant + 54 + rng.normal(0, 1, 2) for stroke in standard(label)]


def changed(strokes, index, change):
    middle = strokes[index].mean(0)
    return [*strokes[:index], change(strokes[index] - middle) + middle, *strokes[index + 1 :]]


@pytest.fixture(scope="module")
def teacher_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("teacher")
    few = ["data.samples_per_class=1", "data.val_samples=4", "trainer.max_epochs=1"]
    train(folder, "cube_search", f"data.classes={CLASSES}", "~parts.coarse", *few)
    return folder / "model.hwr"


@pytest.fixture(scope="module")
def teacher(teacher_file):
    return Recognizer.load(teacher_file)


@pytest.mark.parametrize("label", CLASSES)
def test_right_ink_passes_whole_and_after_every_stroke(teacher, label):
    strokes = written(label, ord(label))
    assert teacher.check_order(strokes, label).faults == {}
    for count in range(1, len(strokes) + 1):
        check = teacher.check_order(strokes[:count], label, partial=True, area=AREA if count % 2 else None)
        assert (check.faults, check.order) == ({}, list(range(count)))


@pytest.mark.parametrize(
    ("ink", "label", "fault"),
    [
        ("土", "士", (2, "must be shorter than stroke 1")),
        ("未", "末", (1, "must be shorter than stroke 1")),
        ("人", "入", (1, "must stick out past stroke 1")),
        ("力", "刀", (1, "must not cross stroke 1")),
        ("天", "夫", (2, "must cross stroke 1")),
        ("牛", "午", (3, "must not cross stroke 2")),
        ("田", "由", (2, "must cross stroke 2")),
    ],
)
def test_a_look_alike_fails_though_the_model_has_not_learnt_it(teacher, ink, label, fault):
    check = teacher.check_order(written(ink), label)
    assert not check.correct and fault in check.misshapen and check.looks_like == ink
    assert {"stroke": fault[0], "reason": fault[1]} in json.loads(json.dumps(check.as_json()))["misshapen"]
    assert f"stroke {fault[0] + 1}: {fault[1]}" in describe(check)


@pytest.mark.parametrize(
    ("label", "strokes"),
    [
        ("口", [[[0, 0], [0, 100]], [[0, 0], [100, 0], [100, 100]], [[0, 100], [100, 100]]]),
        ("日", [[[0, 0], [0, 100]], [[0, 0], [80, 0], [80, 100]], [[0, 50], [75, 50]], [[0, 100], [80, 100]]]),
        ("十", [[[15, 40], [85, 40]], [[50, 0], [50, 100]]]),
    ],
)
def test_plain_lines_are_not_taken_for_a_character_of_nearly_the_same_shape(teacher, label, strokes):
    assert teacher.check_order(strokes, label).misshapen == []


@pytest.mark.parametrize(
    ("label", "index", "change", "reason"),
    [
        ("王", 3, lambda stroke: 0.3 * stroke, "must be longer than stroke 3"),
        ("林", 0, lambda stroke: 0.25 * stroke, "too short"),
        ("語", 2, lambda stroke: 3.5 * stroke, "too long"),
        ("小", 2, lambda stroke: stroke + np.array([0, -40]), "too high"),
        ("語", 3, lambda stroke: stroke @ [[0.5, 0.87], [-0.87, 0.5]], "at the wrong angle"),
        ("口", 1, lambda stroke: stroke[[0, -1]], "the wrong shape"),
    ],
)
def test_one_misshapen_stroke_is_named_alone(teacher, label, index, change, reason):
    assert teacher.check_order(changed(standard(label), index, change), label).misshapen == [(index, reason)]


def test_two_strokes_that_do_not_fit_each_other_are_one_fault(teacher):
    strokes = [[[30, 40], [70, 40]], [[50, 10], [50, 90]], [[5, 90], [95, 90]]]
    assert sum("than stroke" in reason for _, reason in teacher.check_order(strokes, "士").misshapen) == 1


def test_a_reason_counts_strokes_as_they_were_drawn(teacher):
    check = teacher.check_order(written("力")[::-1], "刀")
    assert check.out_of_order and check.misshapen == [(0, "must not cross stroke 2")]


def test_tolerance_makes_it_stricter_and_kinder(teacher):
    def shortest_accepted(tolerance):
        inks = {share: changed(standard("王"), 3, share.__rmul__) for share in np.arange(0.1, 1.01, 0.1)}
        return min(share for share, ink in inks.items() if teacher.check_order(ink, "王", tolerance=tolerance).correct)

    assert shortest_accepted(2) < shortest_accepted(1) < shortest_accepted(0.5)
    assert teacher.check_order(written("土"), "士", tolerance=5).correct


def test_taps_alone_are_never_right_but_a_tap_will_do_for_a_dot(teacher):
    for label in ("小", "語", "っ"):
        taps = [stroke.mean(0) + np.array([[0, 0], [0.3, 0.4]]) for stroke in standard(label)]
        assert not teacher.check_order(taps, label, area=AREA).correct
        assert not teacher.check_order([tap[:1] for tap in taps], label).correct
        assert not teacher.check_order([taps[0][:1]], label, partial=True).correct
    assert teacher.check_order(changed(standard("犬"), 3, lambda dot: 0 * dot), "犬").correct
    assert teacher.check_order(changed(standard("日"), 2, lambda bar: 0 * bar), "日").misshapen == [(2, "too short")]


def test_a_variant_order_is_right_and_keeps_the_standard_numbers(teacher):
    strokes, order = written("臼"), [0, 1, 3, 2, 4, 5]
    check = teacher.check_order([strokes[i] for i in order], "臼")
    assert check.correct and check.order == check.expected == order
    assert teacher.check_order([strokes[i] for i in order[:3]], "臼", partial=True).correct
    assert teacher.check_order([strokes[i] for i in (0, 1, 2, 3, 5, 4)], "臼").out_of_order


@pytest.mark.parametrize(
    ("change", "faults"),
    [
        (lambda s: [*s[:4], s[5]], {"out_of_order": [4]}),
        (lambda s: [*s[:4], s[5], s[4]], {"out_of_order": [4]}),
        (lambda s: [s[0], s[1][::-1]], {"reversed": [1]}),
        (lambda s: [*s[:4], np.concatenate(s[4:6])], {"joined": [4]}),
        (lambda s: [*s[:5], *np.array_split(s[5], 2)], {"split": [5]}),
        (lambda s: [s[0], s[1], s[2], s[3][:3]], {"misshapen": [3]}),
    ],
)
def test_faults_in_a_beginning(teacher, change, faults):
    assert teacher.check_order(change(standard("語")), "語", partial=True, area=AREA).faults == faults


def test_the_area_tells_which_stroke_a_first_one_is(teacher):
    right_half = standard("林")[4:5]
    assert teacher.check_order(right_half, "林", partial=True).correct
    assert teacher.check_order(right_half, "林", partial=True, area=AREA).order == [4]
    assert teacher.check_order(standard("林")[:4], "林").missing


def test_the_guide_lies_where_the_next_stroke_belongs(teacher):
    strokes = [3 * stroke + [500, -80] for stroke in standard("語")]
    guide = teacher.check_order(strokes[:7], "語", partial=True).guide
    np.testing.assert_allclose(guide[7, [0, -1]], strokes[7][[0, -1]], atol=6)


@settings(max_examples=25)
@given(inks)
def test_any_ink_gets_a_verdict_that_does_not_depend_on_its_units(teacher, ink):
    moved = [np.array(stroke) * 4.0 + 1024 for stroke in ink]
    for partial in (False, True):
        one, other = (teacher.check_order(strokes, "王", partial).as_json() for strokes in (ink, moved))
        assert one == other | {"distance": pytest.approx(other["distance"], rel=1e-3)}
    assert sum(probability for _, probability in teacher.complete(ink, 100)) <= 1 + 1e-6


@pytest.mark.parametrize("area", [(0, 0, 1e-300, 1e-300), (1e308, -1e308, 1e308, 1e308)])
def test_a_far_fetched_area_gives_a_plain_verdict(teacher, area):
    assert not teacher.check_order(CROSS[:1], "十", partial=True, area=area).correct


def test_refusals(teacher, model_file):
    for tolerance in (0, -1, float("nan"), float("inf"), "1", None, True):
        with pytest.raises(ConfigError, match="tolerance must be"):
            teacher.check_order(CROSS, "十", tolerance=tolerance)
    with pytest.raises(InkError, match="area"):
        teacher.check_order(CROSS, "十", area=(0, 0, 0, 1))
    with pytest.raises(InkError, match="empty"):
        teacher.complete([])
    with pytest.raises(ConfigError, match="top_k"):
        teacher.complete(CROSS, 0)
    with pytest.raises(ModelError, match="experiment=cube_search"):
        Recognizer.load(model_file).complete(CROSS)
    tensors = teacher.model.state_dict()
    for name in ("standards.sizes", "standards.classes"):
        with pytest.raises(ModelError, match="standard forms"):
            assemble(teacher.model.describe(), tensors | {name: tensors[name] + 1})


def test_the_depth_of_a_crossing_is_its_shortest_arm():
    bar = np.linspace(0, 1, 7) + 0j
    for top, depth in ((-0.2, 0.2), (0.0, 0.0), (0.15, -0.15)):
        depths, places = meetings(np.array([[bar, 0.4 + 1j * np.linspace(top, 1, 7)]]))
        assert (depths[0, 0, 1], places[0, 0, 1]) == pytest.approx((depth, 0.4), abs=1e-9)


def test_look_ahead_lists_what_begins_so_even_with_strokes_swapped_or_joined(teacher):
    strokes = written("語")
    assert {label for label, _ in teacher.complete(strokes[:7], 3)} == set("語話記")
    assert teacher.complete(strokes[:11])[0].label == "語"
    assert (
        teacher.complete([strokes[1], strokes[0], *strokes[2:5], np.concatenate(strokes[5:7]), *strokes[7:11]])[0].label
        == "語"
    )
    assert {label for label, _ in teacher.complete(strokes[:11], 100)} == set("語話")  # the others have fewer strokes
    assert teacher.complete(strokes * 2) == []


def test_look_ahead_is_weighted_by_the_prior(teacher, teacher_file):
    def log_odds(recognizer):
        found = dict(recognizer.complete(written("語")[:7]))
        return np.log(found["話"] / found["記"])

    frequencies = dict(zip(teacher.labels, teacher.engine.prior.log_frequencies, strict=True))
    with_prior, without = (log_odds(Recognizer.load(teacher_file, prior_weight=weight)) for weight in (1, 0))
    assert with_prior - without == pytest.approx(frequencies["話"] - frequencies["記"], abs=1e-4)


@pytest.mark.parametrize("release", ["v1", "v2"])
def test_a_file_without_standards_grades_and_looks_ahead(release):
    old = Recognizer.load(FIXTURES / release / "cube_search.hwr")
    assert old.model.standards is None
    assert old.check_order(written("十"), "十").correct and old.check_order(CROSS[::-1], "十").order == [1, 0]
    assert not old.check_order([CROSS[0], [[50, 50], [50, 100]]], "十").correct
    assert "口" in dict(old.complete(written("口")[:2], 2))


def test_a_checkpoint_without_standards_resumes_with_the_new_ones(teacher_file):
    model = load_model(teacher_file)
    before = model.standards.points.clone()
    model.load_state_dict({name: values for name, values in model.state_dict().items() if "standards" not in name})
    assert torch.equal(model.standards.points, before)


def test_fine_tuning_keeps_the_old_forms_and_adds_the_users(teacher_file, tmp_path):
    mark = [np.array([[0, 0], [900, 0], [0, 900]]), np.array([[0, 450], [900, 900]])]
    write_ink([make_sample([stroke + shift for stroke in mark], "mine") for shift in range(3)], tmp_path / "a.jsonl")
    options = f"init_from={teacher_file}", "data=files", f"data.train={tmp_path}/a.jsonl", "trainer.max_epochs=1"
    assert hwr("train", "experiment=cube_search", "~parts.coarse", *options, f"run_dir={tmp_path}/run").code == 0
    tuned = Recognizer.load(tmp_path / "run/model.hwr")
    assert tuned.check_order(mark, "mine").correct and tuned.check_order(mark[::-1], "mine").out_of_order
    assert tuned.check_order([written("臼")[i] for i in (0, 1, 3, 2, 4, 5)], "臼").correct
