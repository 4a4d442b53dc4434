"""What real notes hold beside plain lines. The line model is a stand-in that knows the ink."""

from itertools import chain, cycle

import numpy as np
import pytest

from benchmarks.harness.page_kinds import ASIDE, KINDS, PageWriter
from hwr_lightning.inference.pages.ink import Frame
from hwr_lightning.inference.pages.page import read_page
from hwr_lightning.ink.line import MAX_LINE_STROKES, check_line_size
from hwr_runtime.answers import Line, LineCharacter
from tests.inference.pages import (
    TEXTS,
    TIDY,
    in_order,
    layout_of,
    lines_of,
    page_lines,
    prose,
    reads_as,
    ring,
    template,
    written,
)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def moved(strokes, x, y=0.0, size=1.0):
    return [size * np.asarray(stroke) + (x, y) for stroke in strokes]


def dash(left, right, y):
    return np.array([[left, y], [right, y]], float)


def line_of(*characters):
    return Line("".join(label for label, _, _ in characters), [LineCharacter(*each) for each in characters], [])


def one_character(ink, *_):
    check_line_size(ink)
    return line_of(("字", list(range(len(ink.strokes) - 1)), 0.9))


def strokes_of(line):
    return sorted(stroke for character in line.characters for stroke in character.strokes)


@pytest.mark.parametrize("kind", KINDS)
def test_every_stroke_goes_to_its_line(kind):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        page = KINDS[kind](PageWriter(template, cycle(prose([9] * 6, rng)), rng))

        def read(strokes, direction, page=page):
            owners = {page.owners[stroke] for stroke in strokes}
            is_furigana = kind == "furigana" and 0 not in owners
            return reads_as("か" if is_furigana else "1" if kind == "list marks" else "字")(strokes, direction)

        layout = layout_of(page.strokes, read=read, direction="vertical" if page.vertical else None)
        assert [sorted(line) for line in lines_of(layout)] == page.lines, seed
        assert [line.is_furigana for line in layout.lines] == [
            kind == "furigana" and n > 0 for n in range(len(page.texts))
        ]
        aside = layout.scratched_out if kind == "a cancelled word" else layout.drawings
        assert aside == [stroke for stroke, owner in enumerate(page.owners) if owner == ASIDE]


def test_a_list_is_read_as_rows_however_sure_the_model_is_of_columns(rng):
    strokes, numbers = in_order(page_lines(["米", "油", "人参", "魚", "茶"], rng, **TIDY), range(5))
    page = read_page(strokes, one_character)
    assert (page.direction, [strokes_of(line) for line in page.lines]) == ("horizontal", numbers)


def test_furigana_are_lines_that_are_left_out_of_error_counts(rng):
    text, reading = written("山へ行く", rng, **TIDY), moved(written("やま", rng, **TIDY), 0, -0.85, 0.42)

    def read_line(ink, *_):
        label = "山へ行く" if np.ptp(ink.points[:, 0]) > 2 else "やま"
        return line_of((label, list(range(len(ink.strokes) - 1)), 0.9))

    page = read_page(text + reading, read_line)
    assert (page.text, page.furigana, page.drawings) == ("山へ行く\nやま", [1], [])
    assert strokes_of(page.lines[1]) == list(range(len(text), len(text + reading)))
    assert page.as_line().text == "山へ行く"


def test_a_row_of_kana_over_a_row_of_kanji_is_no_furigana(rng):
    lines = page_lines(["ここです", "図書館約束"], rng, pitch=1.3, **TIDY, kana_size=(0.7, 0.7))
    assert not any(line.is_furigana for line in layout_of(lines[0] + lines[1], read=reads_as("か")).lines)


def test_a_title_over_two_blocks_comes_first_and_a_closing_line_last(rng):
    title, *left, end = page_lines([TEXTS[0] + TEXTS[2], "今日は朝", "雨です", "友達と会う", TEXTS[1] * 2], rng, **TIDY)
    right = [moved(line, 9, 1.6) for line in page_lines(["喫茶店で", "新しい", "図書館へ"], rng, **TIDY)]
    strokes, numbers = in_order([title, *left, *right, end], [7, 4, 5, 6, 0, 1, 2, 3])
    assert lines_of(layout_of(strokes)) == numbers


def test_each_line_may_have_its_own_slope(rng):
    level = page_lines(TEXTS, rng, **TIDY)
    rising = moved(page_lines(TEXTS[:1], rng, angle=-0.25, **TIDY)[0], 0, 8)
    strokes, numbers = in_order([*level, rising], range(4))
    layout = layout_of(strokes)
    assert lines_of(layout) == numbers
    assert [line.tilt for line in layout.lines] == pytest.approx([0, 0, 0, -0.25], abs=0.05)


@pytest.mark.parametrize(("label", "is_frame"), [("4", False), ("大", True)])
def test_a_ring_round_a_number_is_part_of_it(label, is_frame, rng):
    circled = [ring(-1.4, 0, 1.7, 1.7), *moved(written(label, rng, **TIDY), -1.75, 0, 0.8)]
    layout = layout_of(circled + written(TEXTS[0], rng, **TIDY), read=reads_as(label))
    assert layout.drawings == ([0] if is_frame else []) and len(layout.lines) == 1


def test_a_filled_bullet_reaches_the_model_as_a_dot(rng):
    coil = np.vstack([ring(-0.7, 0, size, size) for size in (0.35, 0.25, 0.15, 0.1)])
    seen = []
    page = read_page([coil, *written(TEXTS[0], rng, **TIDY)], lambda ink, *_: seen.append(ink) or one_character(ink))
    assert page.drawings == [] and Frame(seen[-1]).travels[0] < 0.3


def test_a_cancelled_word_leaves_no_gap_and_its_replacement_stays(rng):
    line = written("今日は朝から雨です", rng, **TIDY)
    first, stop = np.cumsum([sum(len(template(label)) for label in part) for part in ("今日は", "朝から")])
    (left, _), (right, _) = np.concatenate(line[first:stop]).min(0), np.concatenate(line[first:stop]).max(0)
    strike, seen = dash(left - 0.05, right + 0.05, 0), []
    page = read_page([*line, strike], lambda ink, *_: seen.append(ink) or one_character(ink))
    assert page.scratched_out == page.drawings == [*range(first, stop), len(line)]
    boxes = Frame(seen[-1]).boxes
    assert 0 < boxes[first:, 0].min() - boxes[:first, 2].max() < 0.4

    rewritten = read_page([*line, strike, *line[first:stop]], one_character)
    assert rewritten.scratched_out == page.scratched_out and len(strokes_of(rewritten.lines[0])) == len(line)


@pytest.mark.parametrize("vertical", [False, True])
def test_kanji_with_long_crossing_strokes_are_not_cancelled(vertical, rng):
    strokes = written("母舟冊毎書事重串井無凶爽必女世", rng, vertical)
    assert layout_of(strokes, direction="vertical" if vertical else "horizontal").scratched_out == []


@pytest.mark.parametrize(("confidence", "text"), [(0.95, "午12時"), (0.4, "午に時")])
def test_digits_across_a_column_are_stacked_if_they_read_better(confidence, text):
    def glyph(label, x, y, width):
        return [stroke / 109 * (width, 1) + (x, y) for stroke in template(label)]

    strokes = glyph("午", 0, 0, 1) + glyph("1", 0, 1.1, 0.5) + glyph("2", 0.5, 1.1, 0.5) + glyph("時", 0, 2.2, 1)

    def read_line(ink, *_):
        boxes = Frame(ink).boxes
        is_stacked = boxes[4, 3] < boxes[5, 1] and boxes[5, 3] < boxes[6:, 1].min()
        middle = [("1", [4], confidence), ("2", [5], confidence)] if is_stacked else [("に", [4, 5], 0.6)]
        return line_of(("午", [0, 1, 2, 3], 1), *middle, ("時", list(range(6, len(boxes))), 1))

    assert read_page(strokes, read_line, "vertical").text == text


def test_a_fraction_is_set_aside_and_its_line_stays_whole(rng):
    before, after = written("今日は", rng, **TIDY), moved(written("なので", rng, **TIDY), 6)
    equals = [dash(3.7, 4.2, -0.1), dash(3.7, 4.2, 0.1)]
    top, bottom = (moved(written(digit, rng, **TIDY), 4.7, y, 0.85) for digit, y in (("3", -0.55), ("4", 0.55)))
    strokes, numbers = in_order([before + equals, [*top, dash(4.5, 5.5, 0), *bottom], after], range(3))
    layout = layout_of(strokes, read=reads_as("3"))
    assert (lines_of(layout), layout.formulas) == ([numbers[0] + numbers[2]], numbers[1])


@pytest.mark.parametrize(
    ("formula", "confidence", "stays"),
    [
        ("a=ZRSmA", 0.4, False),
        ("aニ2RsinA", 0.8, False),
        ("a=2RsinA", 0.9, True),
        ("aニ0", 0.8, True),
        ("たニかまがは", 0.2, True),
    ],
)
def test_a_misread_equation_is_set_aside_and_the_words_are_read_again(formula, confidence, stays):
    sides = [np.array([[x, -0.5], [x + 0.8, 0.5]]) for x in range(len(formula) + 4)]
    strokes = [*sides[:3], dash(3.1, 3.7, -0.1), dash(3.1, 3.7, 0.1), *sides[4:]]

    def read_line(ink, *_):
        labels = f"特に{formula}です" if len(ink.strokes) - 1 == len(strokes) else "特にです"
        owned = (
            [[0], [1], [2], [3, 4], *([n] for n in range(5, len(strokes)))]
            if formula in labels
            else [[0], [1], [2], [3]]
        )
        return line_of(*((c, own, confidence if c in formula else 0.99) for c, own in zip(labels, owned, strict=True)))

    page = read_page(strokes, read_line, "horizontal")
    assert page.text == (f"特に{formula}です" if stays else "特にです")
    assert page.formulas == page.drawings == ([] if stays else list(range(2, len(strokes) - 2)))


def figure_parts(rng):
    corners = np.array([[14, 4], [17, -1], [21, 4], [14, 4]], float)
    tip = np.array([11.5, 1.6])
    return {
        "dashed line": [np.array([[12, y], [12, y + 0.2]]) for y in np.arange(-0.5, 4, 0.45)],
        "arrow": [np.array([[14, 1.6], tip]), tip + np.array([[0.4, -0.25], [0, 0], [0.4, 0.25]])],
        "arrow with a hook": [np.array([[14, 1.6], tip, [11.9, 1.85]]), np.array([[11.9, 1.35], tip])],
        "triangle with letters": [
            *(corners[side : side + 2] for side in range(3)),
            *chain(*(moved(written("A", rng), x, y) for x, y in ((13, 4.3), (16.7, -1.7), (21.3, 4.3)))),
        ],
    }


@pytest.mark.parametrize("name", figure_parts(np.random.default_rng(0)))
def test_the_small_parts_of_figures_are_set_aside(name, rng):
    strokes, numbers = in_order([*page_lines(TEXTS, rng, **TIDY), figure_parts(rng)[name]], [0, 1, 3, 2])
    layout = layout_of(strokes, read=reads_as("A"))
    assert (lines_of(layout), layout.drawings) == (numbers[:3], numbers[3])


def test_the_text_in_a_ruled_table_and_in_a_chart_s_boxes_is_read(rng):
    rows = zip(page_lines(["米", "人参", "魚"], rng, **TIDY), page_lines(["12", "7", "350"], rng, **TIDY), strict=True)
    cells = [name + moved(number, 4) for name, number in rows]
    rules = [dash(-0.5, 7, y) for y in (-0.8, 0.8, 2.4, 4)] + [np.array([[x, -0.8], [x, 4]]) for x in (-0.5, 3.4, 7)]
    boxes = [np.array([[x, 7], [x + 4, 7], [x + 4, 10], [x, 10], [x, 7]], float) for x in (0, 7)]
    words = moved(written("開始", rng, **TIDY), 0.9, 8.5) + moved(written("終了", rng, **TIDY), 7.9, 8.5)
    strokes, numbers = in_order([*cells, words, rules + boxes], [4, 0, 1, 2, 3])
    layout = layout_of(strokes, read=lambda own, way: reads_as("字" if len(own) < 21 else "?", 0.9)(own, way))
    assert (lines_of(layout), layout.drawings) == (numbers[:4], numbers[4])


@pytest.mark.parametrize("count", [300, 1500])
def test_a_sketch_of_many_strokes_leaves_the_text_alone(count, rng):
    sketch = [rng.uniform((16, 0), (22, 6)) + rng.normal(0, 1.5, (2, 2)) for _ in range(count)]
    strokes, numbers = in_order([*page_lines(TEXTS, rng, **TIDY), moved(sketch, 6)], range(4))
    assert [line for line in lines_of(layout_of(strokes)) if line[0] < numbers[3][0]] == numbers[:3]


def test_a_line_beyond_the_models_limit_is_read_in_parts(rng):
    word = written("図書館", rng, **TIDY)
    strokes = [stroke for place in range(MAX_LINE_STROKES // len(word) + 2) for stroke in moved(word, 3.7 * place)]
    (line,) = read_page(strokes, one_character).lines
    assert line.text == "字字" and strokes_of(line) == list(range(len(strokes)))
    assert len(line.characters[0].strokes) in np.cumsum([len(template(label)) for label in "図書館" * 100])


@pytest.mark.parametrize("seed", range(30))
def test_every_stroke_of_random_ink_is_in_one_place(seed):
    rng = np.random.default_rng(seed)
    sizes, extent = rng.lognormal(0, 1.2, rng.integers(1, 80)), rng.uniform(0, 20)
    strokes = [rng.uniform(0, extent, 2) + size * rng.normal(0, 0.4, (rng.integers(1, 12), 2)) for size in sizes]
    label = "字か1"[seed % 3]
    page = read_page(strokes, lambda ink, *_: line_of((label, list(range(len(ink.strokes) - 1)), 0.9)))
    assert sorted(chain(page.drawings, *map(strokes_of, page.lines))) == list(range(len(strokes)))
    assert {*page.formulas, *page.scratched_out} <= set(page.drawings)
