"""The character, line and overlaid modes, served and exported, with a stand-in for a model that reads all three."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from playwright.sync_api import expect
from starlette.staticfiles import StaticFiles

from hwr_lightning import Candidate
from hwr_lightning.pad.app import make_app
from hwr_lightning.pad.page import render_page, static_files
from tests.pad.drawing import DESKTOP, PHONE, best, draw, open_pad
from tests.pad.hosting import hosted
from tests.support import CROSS, standard

# Both stand-ins take every two strokes for a character, and say by its label which mode they were asked in.
FAKE_RUNTIME = """
export const Recognizer = { load: async () => ({
  labels: ["字"], readsCharacters: true, readsLines: true, readsOverlaid: true,
  recognize: async () => [{ label: "字", probability: 1 }],
  async recognizeLine(strokes, { overlaid }) {
    const [label, numbers] = [overlaid ? "重" : "行", [...strokes.keys()]];
    const alternatives = [{ text: label, probability: 0.9 }, { text: "別", probability: 0.1 }];
    const firsts = numbers.filter((number) => number % 2 === 0);
    const characters = firsts.map((n) => ({ label, alternatives, confidence: 0.9, strokes: numbers.slice(n, n + 2) }));
    return { characters, alternatives: [{ text: label.repeat(characters.length), probability: 1 }] };
  },
}) };
"""


class FakeRecognizer:
    labels = ("字",)
    reads_lines = reads_overlaid = True
    engine = SimpleNamespace(description={"kind": "fake"})

    def recognize(self, *_, **__):
        return [Candidate("字", 1.0)]

    def recognize_line(self, strokes, *_, words, overlaid, **__):
        label, numbers = "重" if overlaid else "行", list(range(len(strokes)))
        alternatives = [{"text": label, "probability": 0.9}, {"text": "別", "probability": 0.1}]
        own = {"label": label, "alternatives": alternatives, "confidence": 0.9}
        characters = [own | {"strokes": numbers[first : first + 2]} for first in numbers[::2]]
        text = "".join(words or ()) or label * len(characters)
        line = {"text": text, "characters": characters, "alternatives": [{"text": text, "probability": 1}]}
        return SimpleNamespace(as_json=lambda: line)


def exported_site(folder):
    files = {f"pad/{name}": content for name, content in static_files(without="served.js").items()}
    page = render_page(exported=True, import_map="{}", policy="script-src 'self'", kind="fake", reads_lines=True)
    for name, content in (files | {"index.html": page.encode(), "runtime/index.js": FAKE_RUNTIME.encode()}).items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    return StaticFiles(directory=folder, html=True)


@pytest.mark.parametrize("kind", ["served", "exported"])
def test_a_model_that_reads_everything_offers_every_mode(browser, tmp_path, kind):
    with hosted(make_app(FakeRecognizer()) if kind == "served" else exported_site(tmp_path)) as address:
        page = open_pad(browser, f"{address}/", PHONE)
        draw(page, CROSS, "touch")
        expect(best(page)).to_have_text("行")
        page.uncheck("#line")
        draw(page, CROSS, "touch")
        expect(best(page)).to_have_text("字")

        page.check("#overlaid")
        expect(page.locator("#box")).to_be_visible()
        draw(page, CROSS, "touch")
        expect(page.locator("#ink .resting")).to_have_count(2)
        page.click("#characters button")
        page.locator("#alternatives button").last.click()
        draw(page, CROSS, "touch")  # on top of the chosen character, whose choice stands
        expect(best(page)).to_have_text("別重")
        expect(page.locator("#ink .faded")).to_have_count(2)
        page.check("#line")
        expect(page.locator("#overlaid")).not_to_be_checked()
        page.click("#undo")
        best(page).click()
        expect(page.locator("#text")).to_have_value("別重")
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"] and not page.trouble
        page.context.close()


def test_the_line_route_passes_on_words_and_overlaid(browser):
    with hosted(make_app(FakeRecognizer())) as address, browser.new_context() as context:

        def post(**options):
            return context.request.post(f"{address}/api/line", data={"strokes": CROSS, **options})

        texts = [post(**options).json()["text"] for options in ({}, {"overlaid": True}, {"words": ["凛", "太朗"]})]
        assert texts == ["行", "重", "凛太朗"]
        assert post(words="凛太朗").status == post(words=[["凛"]]).status == 422


def test_learning_what_a_model_reads_imports_no_torch(model_file):
    program = f"""
import sys
from hwr_lightning import Recognizer
from hwr_lightning.pad.app import make_app
make_app(Recognizer.load({str(model_file)!r}))
assert "torch" not in sys.modules"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("kind", ["served", "exported"])
def test_the_ready_made_model_reads_in_every_mode(browser, serve, publish, kind):
    def drawn(label):
        return [(100 * stroke[np.linspace(0, len(stroke) - 1, 8).astype(int)]).tolist() for stroke in standard(label)]

    page = open_pad(browser, serve("ja") if kind == "served" else publish("ja", "ja"), DESKTOP)
    draw(page, drawn("山"), "pen")
    expect(best(page)).to_have_text("山", timeout=60_000)  # a server may first have to compile its kernels
    page.check("#overlaid")  # each mode starts with an empty pad
    draw(page, [*drawn("山"), *drawn("川")], "pen")
    expect(best(page)).to_have_text("山川", timeout=60_000)
    best(page).click()
    page.check("#line")
    draw(page, drawn("日"), "pen")
    draw(page, drawn("本"), "pen", left=90)
    expect(best(page)).to_have_text("日本")
    assert not page.trouble
    page.context.close()
