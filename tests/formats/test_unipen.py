"""How UNIPEN numbers its components, and which of them a segment labels."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning import InkError

HEAD = ".VERSION 1.0\n.COORD X Y\n"


def down(*starts):
    """A stroke for each x."""
    return "".join(f".PEN_DOWN\n{x} 0\n{x} 9\n" for x in starts)


def segment(delineation, label):
    return f'.SEGMENT CHARACTER {delineation} OK "{label}"\n'


def starts(samples):
    return [(sample.label, [stroke[0, 0] for stroke in sample.strokes]) for sample in samples]


@given(
    gaps=st.lists(
        st.sampled_from(["", ".PEN_UP\n", ".PEN_DOWN\n", ".PEN_UP\n.PEN_DOWN\n.PEN_UP\n"]), min_size=4, max_size=4
    )
)
def test_empty_components_have_no_number(read, gaps):
    strokes = "".join(gap + down(x) for x, gap in enumerate(gaps))
    samples = read(HEAD + segment("0-1", "a") + segment("2-3", "b") + strokes)
    assert starts(samples) == [("a", [0, 1]), ("b", [2, 3])]


def test_a_file_that_numbers_its_empty_components_is_refused_whole(read):
    text = HEAD + segment("0", "a") + segment("2", "b") + segment("4", "c") + ".PEN_UP\n".join(map(down, (1, 2, 3)))
    with pytest.raises(InkError, match="line 5: component 4 exists only if empty components are counted"):
        read(text, skip_bad=True)


def test_segments_may_stand_ahead_of_each_set(read):
    first = segment("0-1", "a") + segment("2", "b") + ".START_SET one\n" + down(1, 2, 3)
    second = segment("0", "c") + segment("1", "d") + ".START_SET two\n" + down(4, 5)
    assert starts(read(HEAD + first + second)) == [("a", [1, 2]), ("b", [3]), ("c", [4]), ("d", [5])]


def test_segments_may_follow_the_ink_of_each_set(read):
    text = HEAD + ".START_SET\n" + down(1) + segment("0", "a") + ".START_SET\n" + down(2) + segment("0", "b")
    assert starts(read(text)) == [("a", [1]), ("b", [2])]


def test_a_set_that_has_lost_its_ink_does_not_take_the_next_ones(read):
    with pytest.raises(InkError, match=r"line 3: this segment stands before \.START_SET"):
        read(HEAD + segment("0", "a") + ".START_SET\n" + segment("0", "b") + down(1))


def test_open_ranges_after_their_ink(read, caplog):
    text = HEAD + down(1, 2) + segment("?", "a") + down(3) + segment("?", "b")
    assert starts(read(text)) == [("a", [1, 2]), ("b", [3])]
    assert "taken to label the ink before them: 2" in caplog.text


@pytest.mark.parametrize(("written", "label"), [(r"\"", '"'), (r"\\", "\\"), ("a b", "a b")])
def test_escapes_in_labels(read, written, label):
    assert read(HEAD + segment("0", written) + down(1))[0].label == label


def test_unequal_resolutions_do_not_stretch_the_ink(read):
    (sample,) = read(HEAD + ".X_POINTS_PER_INCH 200\n.Y_POINTS_PER_INCH 100\n" + segment("0", "a") + down(1))
    assert sample.strokes[0].tolist() == [[1, 0], [1, -18]]


@pytest.mark.parametrize(
    ("segments", "cause"),
    [
        (segment("1-0", "a"), "runs backwards"),
        (segment("0-7", "a"), "does not fit the 2 components"),
        (segment("0:0-1:2", "a"), "goes past the 2 points of component 1"),
        (segment("?", "a") + segment("?", "b"), "each needs a range"),
    ],
)
def test_ranges_that_cannot_be_right(read, segments, cause):
    with pytest.raises(InkError, match=f"ink: line 3: .*{cause}"):
        read(HEAD + segments + down(1, 2))
