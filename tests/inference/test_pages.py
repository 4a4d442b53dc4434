from itertools import chain

import numpy as np
import pytest

from hwr_lightning import ConfigError, InkError, Page, Recognizer
from hwr_lightning.inference.pages.ink import pack_page
from hwr_lightning.inference.pages.page import read_page
from hwr_lightning.ink.sample import MAX_STROKES
from hwr_runtime.answers import Line, LineCharacter
from tests.inference.pages import (
    TEXTS,
    TIDY,
    in_order,
    layout_of,
    layouts_of,
    lines_of,
    page_lines,
    prose,
    reads_as,
    ring,
    template,
    written,
)

both_directions = pytest.mark.parametrize("vertical", [False, True])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@both_directions
@pytest.mark.parametrize(
    "style", [{}, {"aspect": 0.45}, {"aspect": 1.6}, {"pitch": 1.3}, {"angle": 0.2}, {"angle": -0.2}], ids=str
)
def test_lines_are_found_in_any_order(vertical, style, rng):
    for _ in range(3):
        lines = page_lines(prose(rng.integers(4, 16, 5), rng), rng, vertical, **style)
        strokes, numbers = in_order(lines, rng.permutation(5))
        layout = layout_of(strokes)
        assert layout.direction == ("vertical" if vertical else "horizontal")
        assert (lines_of(layout), layout.drawings) == (numbers, [])
        if "angle" in style:
            assert np.median([line.tilt for line in layout.lines]) == pytest.approx(style["angle"], abs=0.05)


@both_directions
def test_a_word_inserted_and_a_line_continued_later_are_read_in_place(vertical, rng):
    first, second, _ = page_lines(TEXTS, rng, vertical, **TIDY)
    start, word, stop = np.cumsum([sum(len(template(label)) for label in part) for part in ("今日は", "朝から", "雨")])
    pieces = [first[:start], first[start:word], first[word:stop], first[stop:], second]
    strokes, numbers = in_order(pieces, [0, 2, 4, 1, 3])
    assert lines_of(layout_of(strokes)) == [[number for piece in numbers[:4] for number in piece], numbers[4]]


@both_directions
@pytest.mark.parametrize("text", ["一二三", "コーヒー", "一", "ー", "ぐ", "三", "言", "警", "ここに一つ", "道を進む"])
def test_one_line_stays_whole(text, vertical, rng):
    strokes = written(text, rng, vertical)
    layouts = layouts_of(strokes, direction="vertical" if vertical else "horizontal")
    assert [list(range(len(strokes)))] in [lines_of(layout) for layout in layouts]


@pytest.mark.parametrize("label", "警三言")
def test_one_character_is_a_row(label):
    assert {layout.direction for layout in layouts_of(template(label))} == {"horizontal"}


def test_the_far_dot_of_a_large_character_is_no_line(rng):
    strokes = written(TEXTS[0], rng, **TIDY)
    x = strokes[20][0, 0]
    strokes.insert(21, np.array([[x, -1.2], [x + 0.1, -1.1]]))
    assert lines_of(layout_of(strokes)) == [list(range(len(strokes)))]


def test_the_long_stroke_of_a_wide_character_is_no_underline(rng):
    lines = page_lines(["雨の日に道を歩く", "今日は朝から雨"], rng, **TIDY)
    start = sum(len(template(label)) for label in "雨の日に")
    left = min(stroke[:, 0].min() for stroke in lines[0][start:])
    for number in range(start, len(lines[0])):
        points = lines[0][number]
        points[:, 0] += np.clip(points[:, 0] - left, 0, 1)  # doubles the width of 道
    assert layout_of(lines[0] + lines[1]).drawings == []


def decorations(line):
    points = np.concatenate(line)
    (left, top), (right, bottom) = points.min(0) - 0.12, points.max(0) + 0.12
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom], [left, top]])
    along = np.linspace(left, right, 80)
    tip = np.array([right + 4, top])
    return {
        "underline": [corners[[3, 2]]],
        "short underline": [np.array([[left, bottom], [left + 2.4, bottom]])],
        "wavy underline": [np.column_stack([along, bottom + 0.08 * np.sin(12 * along)])],
        "box": [corners],
        "box of four strokes": [corners[side : side + 2] for side in range(4)],
        "ring round a word": [ring(left + 1.3, (top + bottom) / 2, 2.8, 1.6)],
        "picture": [ring(right + 3, top, 4, 4), np.array([[right + 1, -2], [right + 5, 5]])],
        "doodle": [ring(3, 6.5, 2, 2)[:20]],
        "arrow": [np.array([[right + 1, top + 3], tip]), tip + np.array([[-0.5, 0.1], [0, 0], [-0.1, 0.5]])],
    }


@pytest.mark.parametrize("name", decorations([np.zeros((1, 2))]))
def test_drawings_are_set_aside(name, rng):
    lines = page_lines(TEXTS, rng, **TIDY)
    strokes, numbers = in_order([*lines, decorations(lines[1])[name]], [0, 1, 3, 2])
    layout = layout_of(strokes)
    assert (lines_of(layout), layout.drawings) == (numbers[:3], numbers[3])


@pytest.mark.parametrize("is_writing", [False, True])
def test_the_recogniser_judges_what_is_inside_a_drawing(is_writing, rng):
    face = [ring(16, 0, 4, 4), ring(15.3, -0.2, 0.4, 0.4), ring(16.7, -0.2, 0.4, 0.4)]
    strokes, (_, drawn) = in_order([written(TEXTS[0], rng, **TIDY), face], [0, 1])
    assert layout_of(strokes, read=reads_as("回", 0.9 if is_writing else 0.2)).drawings == (
        drawn[:1] if is_writing else drawn
    )


@pytest.mark.parametrize("jitter", [0, 0.02])
@pytest.mark.parametrize("pattern", ["scattered", "stippled", "dotted line"])
def test_many_dots_are_set_aside_unread(pattern, jitter, rng):
    places = {
        "scattered": rng.uniform(-10, 20, (1000, 2)),
        "stippled": rng.normal(0, 0.4, (1000, 2)).cumsum(0),
        "dotted line": np.linspace((0, 0.8), (20, 0.8), 40),
    }[pattern]
    dots = [place + rng.uniform(0, jitter, (3, 2)) for place in places]
    page = read_page(dots, lambda *_: pytest.fail("dots were read as a line"))
    assert (page.text, page.drawings) == ("", list(range(len(dots))))

    strokes, numbers = in_order([*page_lines(TEXTS, rng, **TIDY), dots], [0, 3, 1, 2])
    layout = layout_of(strokes)
    assert (lines_of(layout), layout.drawings) == (numbers[:3], numbers[3])


def test_tapped_dots_and_a_table_of_digits_are_writing(rng):
    def tapped(label):
        return [stroke if np.ptp(stroke, axis=0).max() > 25 else stroke[:1] for stroke in template(label)]

    line = written("心" * 12, rng, ink_of=tapped, **TIDY)
    assert sum(len(stroke) == 1 for stroke in line) == 36
    digits = rng.choice(list("0123689"), 40)
    table = [template(digit)[0] + 700 * np.array([place % 5, place // 5]) for place, digit in enumerate(digits)]
    assert layout_of(line).drawings == layout_of(table).drawings == []


def test_doubled_starts_go_with_their_strokes(rng):
    lines = [[part for stroke in line for part in (stroke[:1], stroke)] for line in page_lines(TEXTS, rng)]
    strokes, numbers = in_order(lines, [2, 0, 1])
    assert lines_of(layout_of(strokes)) == numbers


@pytest.mark.parametrize(
    "strokes",
    [[[[3, 3]]], [[[3, 3]]] * 9, [[[0, 0], [1e300, 1e300]], [[0, 1]]], [[[0, 0], [1, 1]]] * 30 + [[[1e9, 1e9]]]],
)
def test_no_stroke_of_odd_ink_is_lost(strokes):
    for layout in layouts_of(strokes):
        assert sorted([*chain(*lines_of(layout)), *layout.drawings]) == list(range(len(strokes)))


def test_a_page_may_exceed_the_limit_of_a_sample(rng):
    line = written("今日は朝から雨が降っていたので駅の近くの喫茶店", rng)
    rows = MAX_STROKES // len(line) + 1
    strokes = [stroke + np.array([0, 1.6 * row]) for row in range(rows) for stroke in line]
    assert [len(numbers) for numbers in lines_of(layout_of(strokes))] == [len(line)] * rows
    strokes[7000] = [[0, np.nan]]
    with pytest.raises(InkError, match="stroke 7001, point 1"):
        pack_page(strokes)


@both_directions
def test_confidence_decides_where_geometry_cannot(vertical):
    corners = [(0, 0), (130, 130), (130, 0), (0, 130)]
    strokes = [stroke + np.array(corner) for corner in corners for stroke in template("木")]

    def read_line(ink, is_column, is_first):
        character = LineCharacter("木", list(range(len(ink.strokes) - 1)), 0.9 if is_column == vertical else 0.3)
        return Line("木", [character], [])

    assert read_page(strokes, read_line).direction == ("vertical" if vertical else "horizontal")


@pytest.fixture(scope="module")
def recognizer(runs):
    return Recognizer.load(runs("text_lines") / "model.hwr")


@both_directions
def test_reading_a_page(recognizer, vertical, rng):
    texts = ["山水木火口", "十人山口水"]
    strokes, numbers = in_order(page_lines(texts, rng, vertical, **TIDY), [1, 0])
    page = recognizer.recognize_page(strokes)
    assert isinstance(page, Page) and page.text == "\n".join(texts)
    assert [[stroke for c in line.characters for stroke in c.strokes] for line in page.lines] == numbers
    assert page.lines[0].characters[0].alternatives[0].text == "山"
    assert set(recognizer.recognize_page(strokes, only="木口").text) <= set("木口 \n")


def test_the_context_comes_before_the_first_line(recognizer, rng, monkeypatch):
    histories = []
    readings = recognizer.model.readings
    monkeypatch.setattr(
        recognizer.model, "readings", lambda ink, query: histories.append(query.history) or readings(ink, query)
    )
    strokes, _ = in_order(page_lines(["山水木火口", "十人山口水"], rng, **TIDY), [1, 0])
    recognizer.recognize_page(strokes, context="人口")
    assert histories == [tuple(map(recognizer.labels.index, "人口")), None]


def test_bad_pages(recognizer):
    for strokes in ([], "text", None):
        with pytest.raises(InkError):
            recognizer.recognize_page(strokes)
    with pytest.raises(ConfigError, match="direction"):
        recognizer.recognize_page(template("木"), direction="diagonal")
