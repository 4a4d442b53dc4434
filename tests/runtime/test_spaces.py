from types import SimpleNamespace

import numpy as np
import pytest

from hwr_lightning.core.lines.errors import count_line
from hwr_lightning.core.lines.reader import LineReader
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.sample import Sample
from hwr_runtime.answers import Line, LineCharacter, Reading
from hwr_runtime.query import LineQuery
from hwr_runtime.spaces import Spacing

WIDTHS = {"。": 0.2, "、": 0.2, "「": 0.3, "り": 0.35, "1": 0.1, "i": 0.08, "l": 0.08, "I": 0.1}


def typeset(text, gap=0.15, space=1.2, squares=True):
    """Characters of one stroke each, and their boxes. With `squares`, each has a full square to itself."""
    characters, boxes, x = [], [], 0.0
    for label in text:
        if label == " ":
            x += space
            continue
        width = WIDTHS.get(label, 0.5 if label.isascii() else 1.0)
        room = 1 - width if squares else 0
        left = x + room * (0 if label in "。、" else 1 if label == "「" else 0.5)
        characters.append(LineCharacter(label, [len(boxes)], 1.0))
        boxes.append([left, 0, left + width, 1])
        x += width + room + gap
    return characters, np.array(boxes)


def with_spaces(characters, boxes):
    return Spacing().with_spaces(characters, boxes[:, ::2])


def spelt(characters, boxes):
    return "".join(character.label for character in with_spaces(characters, boxes))


@pytest.mark.parametrize("stretch", [0.3, 1, 4])
@pytest.mark.parametrize("text", ["山田 花子", "東 京都", "春 夏秋 冬です", "雨。「晴れ」、曇り1り1日", "山田", "山"])
def test_spaces_are_found_however_the_line_is_stretched(text, stretch):
    characters, boxes = typeset(text)
    boxes[:, ::2] *= stretch
    assert spelt(characters, boxes) == text


@pytest.mark.parametrize("vertical", [False, True])
def test_a_line_model_finds_spaces_along_rows_and_columns(vertical):
    characters, boxes = typeset("春 夏秋 冬です")
    strokes = boxes.reshape(-1, 2, 2)[..., ::-1] if vertical else boxes.reshape(-1, 2, 2)
    model = SimpleNamespace(readings=lambda ink, query: [Reading(characters, 0.0)])
    assert LineReader.read_line(model, pack([list(strokes)]), LineQuery(vertical=vertical)).text == "春 夏秋 冬です"


@pytest.mark.parametrize("gap", [0, 0.8, 3])
def test_even_spacing_has_no_spaces(gap):
    assert spelt(*typeset("今日は、雨です。明日", gap)) == "今日は、雨です。明日"


@pytest.mark.parametrize("text", ["I am a cat", "little things, like milk", "これは New York です"])
def test_latin_words(text):
    found = spelt(*typeset(text, gap=0.08, space=0.45, squares=False))
    assert found.strip("これはです ") == text.strip("これはです ")


def test_a_wider_space_is_surer_and_has_no_strokes():
    narrow, wide = (with_spaces(*typeset("山田 花子", space=space))[2] for space in (0.8, 2))
    assert narrow.strokes == [] and 0.5 < narrow.confidence < wide.confidence <= 1


def test_a_stroke_may_belong_to_two_characters():
    characters, boxes = typeset("山田 花子 様方")
    boxes = np.vstack([boxes, [boxes[2, 0], 0, boxes[3, 2], 1]])
    characters[2:4] = [character.with_strokes([*character.strokes, 6]) for character in characters[2:4]]
    assert spelt(characters, boxes) == "山田 花子 様方"


def test_dots_in_one_place_have_no_spaces():
    assert spelt(typeset("山田花")[0], np.zeros((3, 4))) == "山田花"


def test_spaces_are_neither_errors_nor_cuts():
    line = Line("山田 花子", with_spaces(*typeset("山田 花子")), [])
    counts = count_line(Sample([], "山田 花子", lengths=[1, 1, 1, 1]), line, {})
    assert counts.rates() == {"correct_rate": 1, "accurate_rate": 1, "segmentation_f": 1}
