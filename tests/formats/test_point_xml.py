import pytest

from hwr_lightning import InkError, read_ink
from tests.formats.layouts import FIXTURES, TWO, plain

STROKE = '<stroke><point x="1" y="2"/><point x="3" y="4"/></stroke>'


@pytest.mark.parametrize(("declared", "actual"), [("UTF-8", "utf-8"), ("UTF-16", "utf-8"), ("UTF-16", "utf-16")])
def test_a_capture_even_if_it_wrongly_declares_utf16(tmp_path, declared, actual):
    text = (FIXTURES / "strokes-and-points.xml").read_text(encoding="utf-8").replace("UTF-8", declared)
    (tmp_path / "ink.xml").write_text(text, encoding=actual)
    samples = read_ink(tmp_path / "ink.xml")
    assert plain(samples) == [("二", TWO)]
    assert samples[0].writer == "w1" and samples[0].times[1].tolist() == [300, 420]


@pytest.mark.parametrize(
    "text",
    [
        f'<sample character="十">{STROKE}</sample>',
        f"<capture><label>十</label><strokes>{STROKE}</strokes></capture>",
        '<Char Text="十"><Stroke><Point><X>1</X><Y>2</Y></Point><Point X="3" Y="4"/></Stroke></Char>',
    ],
)
def test_usual_shapes(read, text):
    assert plain(read(text)) == [("十", [[(1, 2), (3, 4)]])]


def test_fields_passed_over_are_named_and_can_be_chosen(read, caplog):
    text = f'<all><one prompt="十">{STROKE}</one><one prompt="一">{STROKE}</one></all>'
    assert [sample.label for sample in read(text)] == [None, None]
    assert "fields passed over: 'prompt'" in caplog.text
    assert [sample.label for sample in read(text, label_key="prompt")] == ["十", "一"]


def test_a_point_without_y_is_placed(read):
    with pytest.raises(InkError, match="ink: line 1: y on line 2"):
        read('<sample><stroke>\n<point x="1"/></stroke></sample>')
