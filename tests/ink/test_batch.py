import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning import InkError
from hwr_lightning.ink.batch import concatenate, pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.sample import MAX_POINTS, MAX_STROKES, make_sample
from tests.support import CROSS, inks


def as_lists(batch):
    return [[stroke.tolist() for stroke in batch.sample(i)] for i in range(batch.size)]


@given(st.lists(inks, min_size=1, max_size=5), st.data())
def test_taking_and_joining_equal_the_same_on_lists(samples, data):
    indices = data.draw(st.lists(st.integers(0, len(samples) - 1), min_size=1))
    plain = [[list(map(list, stroke)) for stroke in sample] for sample in samples]
    assert as_lists(pack(samples).take(np.array(indices))) == [plain[i] for i in indices]
    assert as_lists(concatenate([pack([sample]) for sample in samples])) == plain


@pytest.mark.parametrize(
    ("strokes", "cause"),
    [
        ([], "empty"),
        ([[]], "stroke 1 is empty"),
        (None, "list of strokes"),
        ("十", "list of strokes"),
        ([[[0, 0]], [[1, 2], [3, float("nan")]]], "stroke 2, point 2"),
        ([[[0, float("inf")]]], "not a finite"),
        ([[[0, 0], [1]]], "stroke 1, point 2"),
        ([[[0, 0, 0, 0]]], "stroke 1, point 1"),
        ([[["1", "2"]]], "expected the numbers"),
        ([[[None, 2]]], "expected the numbers"),
        ([[0, 0], [1, 1]], "expected the numbers"),
        ([[[10**400, 0]]], "too large"),
        ([[[0, 0]]] * (MAX_STROKES + 1), "limit"),
        ([np.zeros((MAX_POINTS + 1, 2))], "limit"),
    ],
)
def test_bad_ink_names_the_place_and_the_cause(strokes, cause):
    with pytest.raises(InkError, match=f"sample 2: .*{cause}"):
        pack([CROSS, strokes], first_number=1)
    with pytest.raises(InkError, match=cause):
        make_sample(strokes)


def test_any_point_may_add_a_time():
    sample = make_sample([[[0, 0, 5], [1, 1]], [[2, 2]]])
    assert [stroke.tolist() for stroke in sample.strokes] == [[[0, 0], [1, 1]], [[2, 2]]]
    np.testing.assert_equal(sample.times, [[5, np.nan], [np.nan]])


def test_cleaning_drops_repeats_and_browser_artefacts_but_keeps_a_real_dot():
    ink = pack([[[[0, 0], [0, 0]], [[0, 0], [0, 0], [4, 0]], [[2, 2]]]])
    assert as_lists(clean(ink)) == [[[[0, 0.25], [1, 0.25]], [[0.5, 0.75]]]]
    assert len(clean(ink, drop_repeats=False).points) == 6


@pytest.mark.parametrize("size", [1e-300, 1.0, 1.7e308])
def test_cleaning_survives_any_scale(size):
    assert clean(pack([[[[-size, 0], [size, 0]]]])).points.tolist() == [[0, 0.5], [1, 0.5]]


@pytest.mark.parametrize(
    "convert",
    [
        lambda stroke: stroke,
        lambda stroke: tuple(map(tuple, stroke)),
        lambda stroke: [[*point, np.nan] for point in stroke],
        lambda stroke: [[*stroke[0], 7], *stroke[1:]],
        lambda stroke: list(np.array(stroke)),
        lambda stroke: np.array(stroke, np.uint8),
        lambda stroke: np.asfortranarray(stroke, np.float32),
        lambda stroke: np.array(stroke, object),
    ],
)
def test_every_way_to_hold_points_packs_alike(convert):
    samples = [[[[1, 2], [3, 4.0]], [[5, 6]]], [[[7, 8], [9, 10], [11, 12]]]]
    ink = pack([[convert(stroke) for stroke in sample] for sample in samples])
    assert as_lists(ink) == samples
    assert ink.points.dtype == np.float64 and ink.points.flags.c_contiguous and ink.points.flags.writeable


@pytest.mark.parametrize(
    "stroke", [[[1], [2, 3, 4]], [["1", "2"]], [{1, 2}], np.zeros((0, 2)), np.ones((2, 2), bool), np.ones((2, 2, 2))]
)
def test_a_faulty_stroke_is_not_hidden_by_good_ones(stroke):
    good = np.ones((2, 2)) if isinstance(stroke, np.ndarray) else [[0, 0], [1, 1]]
    with pytest.raises(InkError, match="sample 2: stroke 2"):
        pack([[good], [good, stroke]], first_number=1)
