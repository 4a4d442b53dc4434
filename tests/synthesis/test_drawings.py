"""The drawn allographs: the data files, and who inherits from whom."""

import string
from collections import Counter

import numpy as np
import pytest

from hwr_lightning.synthesis import drawings as module
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.drawings import FOLDER, drawings, handwritten_allographs, with_signs
from hwr_lightning.synthesis.template_source import TemplateSource

SQUARE = 109


@pytest.fixture(scope="module")
def rows():
    lines = [line for path in sorted(FOLDER.glob("*.tsv")) for line in path.read_text("utf-8").splitlines()]
    return [line.split("\t") for line in lines if line.strip() and not line.startswith("# ")]


@pytest.fixture(scope="module")
def source():
    return TemplateSource(set(kanjivg.characters()), kanjivg.load, kanjivg.CREDIT)


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Put the given lines in place of the packaged drawings."""

    def write(*lines):
        (tmp_path / "drawings.tsv").write_text("\n".join(lines), "utf-8")
        (tmp_path / "same_shapes.txt").write_bytes((FOLDER / "same_shapes.txt").read_bytes())
        monkeypatch.setattr(module, "FOLDER", tmp_path)
        drawings.cache_clear()

    yield write
    drawings.cache_clear()


def has_shape(templates, strokes):
    return any(np.array_equal(np.concatenate(form.strokes), np.concatenate(strokes)) for form in templates)


def test_every_line_becomes_a_drawing(rows):
    assert [row for row in rows if len(row) != 3 or len(row[0]) != 1 or not row[1]] == []
    written = Counter((label, strokes.count("|") + 1) for label, _, strokes in rows)
    read = Counter((label, len(form.strokes)) for label, forms in drawings().items() for form in forms)
    assert read == written


def test_every_drawing_lies_in_the_square():
    for label, forms in drawings().items():
        for number, form in enumerate(forms, 1):
            for stroke in form.strokes:
                assert 0 <= stroke.min() <= stroke.max() <= SQUARE, f"drawing {number} of {label}"


def test_no_character_has_the_same_drawing_twice(rows):
    counts = Counter((label, strokes) for label, _, strokes in rows)
    assert [drawing for drawing, count in counts.items() if count > 1] == []


def test_every_letter_and_digit_has_several_allographs(source):
    labels = string.ascii_letters + string.digits
    assert [label for label in labels if len(handwritten_allographs(label, source)) < 4] == []


def test_a_corner_is_sharp_and_other_points_are_smooth(draw):
    draw("L\tsharp\t20,10 20,90! 80,90", "L\tsmooth\t20,10 20,90 80,90")
    sharp, smooth = (form.strokes[0] for form in drawings()["L"])
    assert np.abs(sharp - [20, 90]).min(axis=1).max() < 1  # on the stem or on the base
    assert np.abs(smooth - [20, 90]).min(axis=1).max() > 3


def test_a_number_sign_is_no_comment_and_a_dot_may_be_one_point(draw):
    draw("# A comment.", "#\tbar and dot\t20,40 90,40|50,70")
    assert list(drawings()) == ["#"]
    assert np.allclose(drawings()["#"][0].strokes[1], [50, 70])


def test_the_first_drawing_is_standard_only_where_the_source_has_none(draw, source):
    draw("/\tdown\t80,10 30,90", "/\tup\t30,90 80,10", "1\tplain\t54,15 54,93")
    extended = with_signs(source)
    down, up = drawings()["/"]
    assert has_shape(extended.forms("/", False), down.strokes)
    assert [form.strokes[0][0].tolist() for form in handwritten_allographs("/", extended)] == [[30, 90]]
    assert has_shape(handwritten_allographs("/", extended), up.strokes)
    assert has_shape(extended.forms("1", False), kanjivg.load("1", False)[0].strokes)
    assert len(handwritten_allographs("1", extended)) == 1


@pytest.mark.parametrize(("drawn", "twin"), [("つ", "っ"), ("カ", "ヵ"), ("z", "Z"), ("C", "c")])
def test_a_twin_inherits_the_drawings_and_the_standard_form(draw, source, drawn, twin):
    draw(f"{drawn}\tan arc\t20,40 80,40 50,80")
    inherited = handwritten_allographs(twin, source)
    assert len(inherited) == 2
    assert has_shape(inherited, drawings()[drawn][0].strokes)
    assert has_shape(inherited, kanjivg.load(drawn, False)[0].strokes)


@pytest.mark.parametrize(("voiced", "mark_strokes"), [("ば", 2), ("ぱ", 1)])
def test_a_voiced_kana_inherits_the_drawings_with_its_mark_at_the_top_right(draw, source, voiced, mark_strokes):
    draw("は\ttwo stems\t20,20 20,90|70,20 70,90")
    (form,) = handwritten_allographs(voiced, source)
    assert len(form.strokes) == 2 + mark_strokes
    assert has_shape(drawings()["は"], form.strokes[:2])
    x, y = np.concatenate(form.strokes[2:]).mean(axis=0)
    assert x > 70
    assert y < 35
