import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy.spatial.distance import cdist

from hwr_lightning.data.cut_ink import CutFromLines
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.resample import resample
from hwr_lightning.ink.skeleton import centre_lines
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.distortion.inertia import with_inertia
from hwr_lightning.synthesis.distortion.style import WRITER, Style, draw_writers
from hwr_lightning.synthesis.drawings import FOLDER, data_rows, drawn_forms
from hwr_lightning.synthesis.fonts import in_writing_order
from hwr_lightning.synthesis.random import keys
from hwr_lightning.synthesis.running_hand import RunningHand
from hwr_lightning.synthesis.template_source import open_templates
from hwr_lightning.synthesis.templates import Component, Template, pack_templates
from tests.support import synthetic

COMPONENTS = [row.split("\t")[0] for row in data_rows(FOLDER / "running_hand.txt")]


def templates(labels):
    return pack_templates([kanjivg.load(label, False)[0] for label in labels])


def writers(count, **habits):
    records = np.zeros(count, WRITER)
    records["key"] = keys(3, np.arange(count))
    for name, value in habits.items():
        records[name] = value
    return records


def rewritten(ink, **habits):
    return with_inertia(ink, writers(ink.size, **habits), keys(np.arange(ink.size)))


def sharpest_turn(stroke):
    moves = np.diff(resample(pack([[stroke]]), 0.02).points @ [1, 1j])
    return abs(np.angle(moves[1:] / moves[:-1])).max()


def test_a_slow_pen_keeps_the_strokes_and_stays_on_them():
    ink = templates("語鬱一")
    slow = rewritten(ink, pace=0.05)
    np.testing.assert_array_equal(slow.samples, ink.samples)
    dense = resample(ink, 0.005)
    for index in range(ink.size):
        for ours, theirs in zip(slow.sample(index), dense.sample(index), strict=True):
            assert cdist(ours, theirs).min(1).max() < 0.03


def test_a_quicker_pen_rounds_corners_and_shortens_strokes():
    corner = resample(pack([[[[0, 0], [0.6, 0], [0.6, 0.6]]]]), 0.045)
    turns = [sharpest_turn(rewritten(corner, pace=pace).points) for pace in (0.05, 0.5)]
    assert turns[1] < 0.6 * turns[0]
    ink = templates("語")
    sizes = [
        sum(np.ptp(stroke, axis=0).max() for stroke in rewritten(ink, pace=pace).sample(0)) for pace in (0.05, 0.3)
    ]
    assert sizes[1] < 0.95 * sizes[0]


def test_strokes_join_more_as_the_hand_flows():
    ink = templates("語" * 30)
    counts = [len(rewritten(ink, pace=0.1, flow=flow).strokes) - 1 for flow in (0, 0.4, 1)]
    assert counts[0] == 14 * 30 > counts[1] > counts[2] == 30


def test_a_sample_does_not_depend_on_its_batch_and_keeps_its_times():
    strokes = [[np.column_stack([stroke, 10 * n + np.arange(len(stroke)) / 99]) for n, stroke in enumerate(own)]
               for own in map(templates("海十").sample, range(2))]  # fmt: skip
    hands, sample_keys = draw_writers(Style(quick=1), keys(np.arange(2))), keys(5, np.arange(2))
    together = with_inertia(pack(strokes), hands, sample_keys)
    alone = with_inertia(pack(strokes[1:]), hands[1:], sample_keys[1:])
    np.testing.assert_array_equal(np.concatenate(together.sample(1)), alone.points)
    assert np.isfinite(together.times).all() and together.times.max() > 70


@pytest.fixture(scope="module")
def hand():
    labels = "池泳語古熊想一あ"
    ink = templates(labels)
    return (
        labels,
        ink,
        RunningHand(ink, np.array([label != "あ" for label in labels]), {"ja": open_templates("kanjivg")}),
    )


@pytest.mark.parametrize(
    ("label", "stroke", "component"),
    [("池", 0, "氵"), ("泳", 0, "氵"), ("語", 0, "言"), ("古", 2, "口"), ("熊", 10, "灬"), ("想", 9, "心")],
)
def test_characters_that_are_no_examples_inherit_a_component(hand, label, stroke, component):
    labels, ink, running = hand
    assert component in [COMPONENTS[row] for row in running.components_at(ink.samples[labels.index(label)] + stroke)]


def test_running_forms_have_fewer_strokes_and_stay_near_the_character(hand):
    labels, ink, running = hand
    chosen = np.arange(len(labels)).repeat(20)
    tidy, _ = running.abbreviate(ink, chosen, writers(len(chosen)), keys(np.arange(len(chosen))))
    np.testing.assert_array_equal(tidy.points, ink.take(chosen).points)
    quick, sources = running.abbreviate(ink, chosen, writers(len(chosen), abbreviate=1), keys(np.arange(len(chosen))))
    counts = np.diff(quick.samples).reshape(len(labels), -1).mean(1)
    assert (counts[:6] < np.diff(ink.samples)[:6]).all() and counts[6:].tolist() == [1, 3]
    assert quick.points.min() > -0.3 and quick.points.max() < 1.3
    np.testing.assert_array_equal(ink.samples.searchsorted(sources, "right") - 1, chosen.repeat(np.diff(quick.samples)))


def test_every_form_stays_within_its_components_strokes():
    running = RunningHand(templates("一"), np.ones(1, bool), {"ja": open_templates("kanjivg")})._components
    for size, first, stop in zip(running.sizes, running.forms, running.forms[1:], strict=False):
        anchors = running.anchors[running.rows[first] : running.rows[stop]]
        assert stop > first and 0 <= anchors[:, 0].min() <= anchors[:, 0].max() < size
        assert 0 <= anchors[:, 1].min() <= anchors[:, 1].max() <= 1


@pytest.mark.parametrize("label", "十土大井")
def test_a_thinned_glyph_gets_back_its_strokes_in_order(label):
    template = templates(label)
    picture = Image.new("L", (110, 110))
    for stroke in template.sample(0):
        ImageDraw.Draw(picture).line((10 + 90 * stroke).ravel().tolist(), 255, 5, "curve")
    lines = centre_lines(np.array(picture) > 0)
    strokes = in_writing_order(pack_templates([Template(label, lines, Component(label, range(len(lines))))]), template)
    assert len(strokes) == len(template.sample(0))
    for ours, theirs in zip(strokes, template.sample(0), strict=True):
        assert abs(ours[[0, -1]] - theirs[[0, -1]]).max() < 0.12


def test_a_ring_is_one_closed_line_and_nothing_is_no_line():
    picture = Image.new("L", (60, 60))
    ImageDraw.Draw(picture).ellipse((5, 5, 55, 55), outline=255, width=4)
    [ring] = centre_lines(np.array(picture) > 0)
    assert abs(np.hypot(*(ring - 30).T) - 23.5).max() < 1.5 and np.ptp(ring, axis=0).min() > 44
    assert centre_lines(np.zeros((5, 5), bool)) == []


def test_a_circled_number_has_its_digits_inside_the_ring():
    for form in drawn_forms("⑫"):
        ring = max(form.strokes, key=lambda stroke: np.ptp(stroke[:, 0]))
        digits = np.concatenate([stroke for stroke in form.strokes if stroke is not ring])
        assert (digits.min(0) > ring.min(0)).all() and (digits.max(0) < ring.max(0)).all()


def test_wrong_cuts_are_never_a_whole_character_and_depend_only_on_their_index():
    source = synthetic("林明", writers=10, untaught=0, join=0, split=0, retouch=0, quick=0)
    data = CutFromLines(source, wrong=200, classes=2, seed=0)
    assert data.targets.tolist() == [*source.targets, *[2] * 200]
    ink = data.ink(np.arange(len(data)), epoch=1)
    counts = np.diff(ink.samples)
    assert set(counts[:20]) <= {8, 9} and {4, 12, 16} <= set(counts[20:])
    np.testing.assert_array_equal(data.ink(np.array([77]), epoch=1).points, np.concatenate(ink.sample(77)))
