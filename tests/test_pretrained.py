"""The ready-made models. Their ink here is the templates', so these tests check behaviour, and not accuracy."""

import json
import subprocess
import sys

import numpy as np
import pytest

import hwr_runtime
from hwr_lightning import Recognizer, read_ink
from hwr_lightning.core.lines.errors import count_errors
from hwr_lightning.pretrained import find_model
from hwr_lightning.synthesis.drawings import with_signs
from hwr_lightning.synthesis.template_source import open_templates
from hwr_runtime.ready_made import FOLDER, NAMES
from tests.support import CROSS, hwr, write_ink

TEMPLATES = with_signs(open_templates("kanjivg"))


def line(text, pitch=100):
    """Templates in the middles of their cells. Those of Latin letters and digits are narrower."""
    widths = np.array([0.65 * pitch if label.isascii() else pitch for label in text])
    places = widths.cumsum() - widths / 2
    forms = [TEMPLATES.forms(label, False)[0].strokes for label in text]
    return [stroke + np.array([place, 0]) for form, place in zip(forms, places, strict=True) for stroke in form]


@pytest.fixture(scope="module")
def ja():
    return Recognizer.load("ja")


@pytest.fixture(scope="module")
def zh():
    return Recognizer.load("zh")


def row_of(codec, first, last):
    codes = (bytes([0xA0 + row, cell]) for row in range(first, last + 1) for cell in range(0xA1, 0xFF))
    return {text for code in codes if len(text := code.decode(codec, "ignore")) == 1}


def test_they_have_the_characters_that_people_look_up(ja, zh):
    assert set(ja.labels) >= row_of("euc_jp", 16, 84) | set("氵扌亻①⑳〒〇$'\"_→凜俱")
    assert set(zh.labels) >= row_of("gb2312", 16, 87) | set("們這說對國學。、《》“”")


@pytest.mark.parametrize("name", NAMES)
def test_each_is_small_has_a_card_and_is_the_same_model_in_the_runtime(name):
    ours, theirs = Recognizer.load(name), hwr_runtime.Recognizer.load(name)
    assert max(file.stat().st_size for file in (find_model(name), FOLDER / f"{name}.onnx")) <= 10_000_000
    assert (ours.labels, ours.engine.description["credits"]) == (theirs.labels, theirs.credits)
    assert f"{len(ours.labels):,}" in find_model(name).with_suffix(".md").read_text()
    strokes = line("今天下雨")
    assert dict(ours.recognize(CROSS, 3)) == pytest.approx(dict(theirs.recognize(CROSS, 3)), abs=0.03)
    assert ours.recognize_line(strokes).text == theirs.recognize_line(strokes).text == "今天下雨"


def test_characters_lines_and_pages_need_no_torch():
    calls = f"r.recognize({CROSS}); r.recognize_line({CROSS}); r.recognize_page({CROSS})"
    load = "import sys, hwr_lightning; r = hwr_lightning.Recognizer.load('ja')"
    code = f"{load}; {calls}; sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_file_of_that_name_wins_and_a_folder_does_not(model_file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ja").write_bytes(model_file.read_bytes())
    (tmp_path / "zh").mkdir()
    assert len(Recognizer.load("ja").labels) == 10 and len(Recognizer.load("zh").labels) > 8000
    assert json.loads(hwr("inspect", "zh", "--json").out)["kind"] == "crf_lines"


@pytest.mark.parametrize(
    "text", ["川", "頭", "明", "い", "言語", "十一月", "一九八八年", "3月25日", "Pythonの本", "①りんご"]
)
def test_short_and_mixed_lines(ja, text):
    assert ja.recognize_line(line(text)).text == text


def test_points_may_be_objects(ja):
    strokes = [[{"x": x, "y": y, "t": 16 * time} for time, (x, y) in enumerate(stroke)] for stroke in CROSS]
    assert ja.recognize(strokes) == ja.recognize(CROSS) and ja.recognize_line(strokes).text == "十"


def test_unknown_characters_in_only_are_passed_over(ja):
    assert [one.label for one in ja.recognize(CROSS, only="口 ☃十")] == ["十", "口"]
    assert ja.recognize_line(line("十口"), only="口 ☃十").text == "十口"


def test_only_does_not_change_the_layout_of_a_page(ja):
    rows = [[stroke + np.array([0, 130 * row]) for stroke in line(text)] for row, text in enumerate(["12", "34", "56"])]
    page = [stroke for row in rows for stroke in row]
    assert ja.recognize_page(page).text == ja.recognize_page(page, only="0123456789").text == "12\n34\n56"


def test_chinese_signs_are_wide_except_in_numbers(zh):
    assert zh.recognize_line(line("好了?8:30到")).text == "好了？8:30到"


def test_overlaid_characters_keep_their_strokes(ja):
    answer = ja.recognize_line(line("明日です", pitch=0), overlaid=True)
    assert answer.text == "明日です" and [len(one.strokes) for one in answer.characters] == [8, 4, 3, 2]


def test_a_users_word_wins_only_when_the_ink_is_close(ja):
    assert ja.recognize_line(line("末来")).text == "未来"
    assert ja.recognize_line(line("末来"), words=["末来", "☃"]).text == "末来"
    assert ja.recognize_line(line("東京"), words=["末来", "東山"]).text == "東京"


def test_fine_tuning_adds_a_class_and_keeps_lines(ja, tmp_path):
    ink = write_ink(tmp_path / "ink.jsonl", "桜梅", writers=6)
    ink.write_text(ink.read_text().replace("梅", "❀"))
    result = hwr(
        "train",
        "init_from=ja",
        "data=files",
        f"data.train={ink}",
        "trainer.max_epochs=1",
        f"run_dir={tmp_path / 'run'}",
    )
    assert result.code == 0, result.err
    tuned = Recognizer.load(tmp_path / "run/model.hwr")
    assert tuned.labels == [*ja.labels, "❀"]
    assert "❀" in [one.label for one in tuned.recognize(line("梅"), 2)]
    assert tuned.recognize_line(line("明日は雨です")).text == "明日は雨です"


def test_real_notes_are_read(ja, real_ink):
    lines = read_ink(real_ink / "notes/ja.jsonl")[:8]
    counts = [count_errors(one.label, ja.recognize_line(one).text) for one in lines]
    assert sum(one.errors for one in counts) < 0.08 * sum(one.characters for one in counts)
