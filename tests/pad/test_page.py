"""The page in a real Chromium."""

import pytest
from playwright.sync_api import expect

from hwr_lightning import Recognizer, read_ink
from tests.pad.drawing import DESKTOP, PHONE, best, draw, open_pad
from tests.support import BOX, CROSS, hwr

EVIL = "<img src=x onerror=alert(1)>"


def test_draw_correct_fine_tune_export(browser, serve, model_file, tmp_path):
    ink = tmp_path / "ink.jsonl"
    address = serve(model_file, "--collect", ink)
    for device, viewport in (("mouse", DESKTOP), ("pen", DESKTOP), ("touch", PHONE)):
        page = open_pad(browser, address, viewport)
        draw(page, CROSS, device)
        expect(best(page)).to_have_text("十")
        best(page).click()
        expect(page.locator("#pad polyline")).to_have_count(0)
        page.click("#copy")
        expect(page.locator("#status")).to_have_text("Copied")
        assert page.evaluate("navigator.clipboard.readText()") == "十"
        page.click("#undo")  # the pick
        expect(page.locator("#text")).to_have_value("")
        page.click("#undo")  # a stroke
        expect(best(page)).to_have_text("一")
        page.click("#clear")
        expect(page.locator("#candidates li")).to_have_count(0)
        draw(page, [[[0, 0], [100, 100]], [[100, 0], [0, 100]]], device)
        page.fill("#label", EVIL)
        page.click("#save")
        expect(page.locator("#status")).to_have_text(f"Saved as {EVIL}")
        assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"] and not page.trouble
    assert [(sample.label, len(sample.strokes)) for sample in read_ink(ink)] == [(EVIL, 2)] * 3

    assert (
        hwr("train", f"init_from={model_file}", "data=files", f"data.train={ink}", f"run_dir={tmp_path}/mine").code == 0
    )
    assert hwr("export", tmp_path / "mine/model.hwr", tmp_path / "mine.hwr", "--precision", "int8").code == 0
    assert Recognizer.load(tmp_path / "mine.hwr").recognize(BOX)[0].label == "口"
    page = open_pad(browser, serve(tmp_path / "mine.hwr"))
    draw(page, [[[0, 0], [100, 100]], [[100, 0], [0, 100]]])
    expect(best(page)).to_have_text(EVIL)
    assert page.locator("img").count() == 0 and not page.locator("#save").is_visible()


def test_text_is_built_at_the_caret_by_keyboard_and_is_the_context(browser, serve, model_file, tmp_path):
    page = open_pad(browser, serve(model_file, "--collect", tmp_path / "ink.jsonl"))
    text = page.locator("#text")
    text.fill("山𠮷木")
    text.press("ArrowLeft")
    with page.expect_request("**/recognize") as request:
        draw(page, CROSS)
    box = tuple(float(page.get_attribute("#box rect", name)) for name in ("x", "y", "width", "height"))
    assert request.value.post_data_json.items() >= {"context": "山𠮷", "area": list(box)}.items()
    expect(best(page)).to_have_text("十")
    assert "0.0%" not in page.locator("#candidates small").all_text_contents()
    page.keyboard.press("1")
    expect(text).to_have_value("山𠮷十木")

    page.click("#save")
    expect(page.locator("#status")).to_have_text("Saved as 十")
    (saved,) = read_ink(tmp_path / "ink.jsonl")
    assert (saved.label, len(saved.strokes), saved.context, saved.area) == ("十", 2, "山𠮷", box)

    page.click("#backspace")
    page.keyboard.press("Backspace")
    expect(text).to_have_value("山木")
    draw(page, BOX)
    expect(best(page)).to_have_text("口")
    with page.expect_request(lambda request: request.post_data_json["context"] == "山木"):
        text.press("End")
    page.locator("#pad").press("Enter")
    expect(text).to_have_value("山木口")
    draw(page, CROSS)
    page.keyboard.press("Escape")
    expect(page.locator("#pad polyline")).to_have_count(0)
    assert not page.trouble


def test_the_pad_says_when_no_candidate_is_likely(browser, serve, model_file):
    page = open_pad(browser, serve(model_file))
    unlikely = [{"label": "十", "probability": 1e-4}, {"label": "口", "probability": 1e-5}]
    page.route("**/recognize", lambda route: route.fulfill(json={"candidates": unlikely}))
    draw(page, CROSS)
    expect(page.locator("#status")).to_contain_text("no character")
    expect(page.locator("#candidates span")).to_have_text(["十"])


def test_line_mode(browser, line_pad):
    page = open_pad(browser, line_pad)
    draw(page, BOX)
    draw(page, CROSS, left=90)
    expect(best(page)).to_have_text("口十", timeout=60_000)
    expect(page.locator("#box")).to_be_hidden()
    best(page).click()
    expect(page.locator("#text")).to_have_value("口十")
    assert not page.trouble


@pytest.mark.parametrize(("device", "viewport"), [("mouse", DESKTOP), ("touch", PHONE)])
def test_a_chosen_alternative_stays_while_the_line_grows(browser, line_pad, device, viewport):
    page = open_pad(browser, line_pad, viewport)
    draw(page, CROSS, device)
    expect(best(page)).to_have_text("十", timeout=60_000)
    page.click("#characters button")
    expect(page.locator("#pad .open")).to_have_count(2)
    other = page.locator("#alternatives button").nth(1)
    label = other.text_content()
    other.click()
    draw(page, BOX, device, left=90)
    expect(best(page)).to_have_text(f"{label}口")
    page.keyboard.press("Enter")
    expect(page.locator("#text")).to_have_value(f"{label}口")
    page.click("#undo")  # the pick
    expect(page.locator("#characters .chosen")).to_have_text(label)
    for _ in range(len(BOX) + 1):
        page.click("#undo")
    expect(best(page)).to_have_text("一")
    assert page.evaluate("document.documentElement.scrollWidth") <= viewport["width"] and not page.trouble


def one_character(route):
    """Answer as a model that takes any ink for one character, and names it after its number of strokes."""
    count = len(route.request.post_data_json["strokes"])
    alternatives = [{"text": text, "probability": 0.5} for text in (str(count), "x")]
    character = {"label": str(count), "strokes": list(range(count)), "confidence": 0.5, "alternatives": alternatives}
    route.fulfill(json={"text": str(count), "characters": [character], "alternatives": alternatives})


def test_a_choice_outlasts_another_segmentation_but_not_a_change_to_its_ink(browser, line_pad):
    page = open_pad(browser, line_pad)
    page.route("**/api/line", one_character)
    draw(page, CROSS)
    expect(best(page)).to_have_text("2")
    page.click("#characters button")
    page.click("#alternatives button:text('x')")
    draw(page, BOX, left=90)
    expect(best(page)).to_have_text("x3")
    draw(page, [[[20, 90], [80, 90]]])
    expect(best(page)).to_have_text("6")


def test_a_slow_answer_shows_but_never_overtakes_a_newer_one(browser, line_pad):
    page, waiting = open_pad(browser, line_pad), []
    page.route("**/api/line", lambda route: waiting.append(route))

    def answer(index):
        with page.expect_request_finished():
            one_character(waiting[index])
        page.wait_for_timeout(100)

    draw(page, CROSS + BOX[:2])
    while len(waiting) < 4:
        page.wait_for_timeout(20)
    for index, shown in ((0, "1"), (2, "3"), (1, "3")):
        answer(index)
        expect(best(page)).to_have_text(shown)
    page.click("#clear")
    answer(3)
    expect(page.locator("#candidates li, #characters button")).to_have_count(0)
