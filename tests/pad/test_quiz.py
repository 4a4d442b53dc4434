"""The quiz and look-ahead, through the API and in a real Chromium."""

import pytest
from playwright.sync_api import expect

from hwr_lightning import Recognizer
from hwr_lightning.pad.app import make_app
from hwr_lightning.synthesis import kanjivg
from tests.pad.drawing import LANDSCAPE, PHONE, draw, open_pad
from tests.pad.hosting import hosted
from tests.support import BOX, CROSS

LEFT, CORNER, BOTTOM = BOX


@pytest.fixture(scope="module")
def teacher(runs):
    return Recognizer.load(runs("cube_search") / "model.hwr")


@pytest.fixture(scope="module")
def address(teacher):
    with hosted(make_app(teacher)) as address:
        yield f"{address}/"


@pytest.fixture
def page(browser, address):
    page = open_pad(browser, address, PHONE)
    yield page
    assert not page.trouble
    page.context.close()


def answer_with(page, **probabilities):
    candidates = [{"label": label, "probability": probability} for label, probability in probabilities.items()]
    page.route("**/recognize", lambda route: route.fulfill(json={"candidates": candidates}))


def test_the_routes_give_what_python_gives(page, address, teacher):
    def post(route, **body):
        response = page.request.post(f"{address}api/{route}", data=body)
        return response.status, response.json()

    options = {"label": "口", "partial": True, "area": [0, 0, 100, 100], "tolerance": 0.8}
    check = teacher.check_order([CORNER], **options)
    assert post("check-order", strokes=[CORNER], **options) == (200, check.as_json() | {"guide": check.guide.tolist()})
    found = post("complete", strokes=BOX[:2], top_k=2)[1]["candidates"]
    assert found == [candidate._asdict() for candidate in teacher.complete(BOX[:2], 2)]
    for name, value in (("tolerance", 0), ("partial", "maybe"), ("area", [1])):
        status, answer = post("check-order", strokes=BOX, label="口", **{name: value})
        assert status == 422 and name in answer["error"]


def test_each_stroke_is_marked_and_the_right_one_is_shown_until_it_is_written(page):
    feedback, hint = page.locator("#feedback"), page.locator("#hint .trace")
    page.fill("#target", "口")
    expect(feedback).to_have_text("Write 口 in the box.")
    place = page.locator("#pad").bounding_box()
    draw(page, [LEFT], "touch")
    expect(feedback).to_have_text("Stroke 1 is right. 2 more strokes to go.")
    draw(page, [BOTTOM], "touch")
    expect(feedback).to_contain_text("Stroke 2 came too early.")
    expect(page.locator("#ink text")).to_have_text(["1", "2✗"])
    expect(page.locator("#ink .right")).to_have_count(1)
    corner = hint.bounding_box()
    assert min(corner["width"], corner["height"]) > 0.3 * place["width"]
    page.click("#undo")
    expect(feedback).to_contain_text("Now follow the blue stroke.")
    expect(hint).to_have_count(1)
    draw(page, [CORNER, BOTTOM], "touch")
    expect(feedback).to_have_text("Well done! You wrote 口 correctly.")
    expect(hint).to_have_count(0)
    assert page.locator("#pad").bounding_box() == place
    page.click("#clear")
    expect(feedback).to_have_text("Write 口 in the box.")
    page.keyboard.press("Backspace")
    expect(page.locator("#target")).to_have_value("口")


@pytest.mark.parametrize(
    ("strokes", "words"),
    [
        ([LEFT[::-1]], "Stroke 1 goes the wrong way."),
        ([LEFT, CORNER[:2], CORNER[1:]], "Strokes 2 and 3 should be one stroke."),
        ([LEFT, CORNER + BOTTOM], "Stroke 2 should be 2 strokes."),
        ([LEFT, CORNER, [[40, 76], [50, 76]]], "Stroke 3 is too short."),
        ([*BOX, [[40, 35], [60, 55]]], "Stroke 4 does not belong."),
    ],
)
def test_faults_are_told_by_the_numbers_of_the_strokes_as_drawn(page, strokes, words):
    page.fill("#target", "口")
    draw(page, strokes, "touch")
    expect(page.locator("#feedback")).to_contain_text(words)


@pytest.mark.parametrize("viewport", [PHONE, {"width": 320, "height": 568}, LANDSCAPE])
def test_the_verdict_and_the_pad_are_in_view_on_a_phone(page, viewport):
    page.set_viewport_size(viewport)
    page.fill("#target", "十")
    draw(page, CROSS[::-1], "touch")
    expect(page.locator("#ink text")).to_have_text(["1✗", "2"])
    for part in ("#feedback", "#target", "#pad"):
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
    assert page.locator("#feedback").evaluate("box => box.scrollHeight <= box.clientHeight")


def test_close_candidates_are_asked_about_and_the_answer_stays(page):
    answer_with(page, 木=0.8, 十=0.2)
    draw(page, CROSS, "touch")
    expect(page.locator("#feedback")).to_contain_text("Which did you mean?")
    expect(page.locator("#ink .wrong")).to_have_count(0)
    page.locator("#feedback button", has_text="十").click()
    expect(page.locator("#feedback")).to_have_text("Well done! You wrote 十 correctly.")
    expect(page.locator("#target")).to_have_value("十")


def test_a_clear_best_candidate_is_checked_and_named(page):
    answer_with(page, 十=0.999, 木=0.001)
    draw(page, CROSS[::-1], "touch")
    expect(page.locator("#feedback p")).to_have_text(["If you meant 十:", "Stroke 2 came too late."])


def test_the_target_is_typed_and_erased_with_keys_that_leave_the_ink_alone(page):
    draw(page, CROSS[:1], "touch")
    target = page.locator("#target")
    target.press_sequentially("12")
    target.press("Backspace")
    target.press("Enter")
    expect(target).to_have_value("1")
    expect(page.locator("#pad")).to_be_focused()
    expect(page.locator("#ink polyline")).to_have_count(1)


def test_the_pad_says_when_it_cannot_check(page):
    for target, words in (("☃", "does not know it"), ("十口", "just one character"), ("<img>", "<img> cannot be")):
        page.fill("#target", target)
        expect(page.locator("#feedback")).to_contain_text(words)
    page.route("**/check-order", lambda route: route.abort())
    page.fill("#target", "十")
    draw(page, CROSS[:1], "touch")
    expect(page.locator("#feedback")).to_contain_text("could not be checked. The server does not answer.")


def test_look_ahead_appears_while_writing_and_can_be_picked(page):
    draw(page, [stroke[::6].tolist() for stroke in kanjivg.load("木", False)[0].strokes[:3]], "touch")
    expect(page.locator("#completions button").first).to_have_text("木")
    page.locator("#completions button").first.click()
    expect(page.locator("#text")).to_have_value("木")
    expect(page.locator("#completions button")).to_have_count(0)
