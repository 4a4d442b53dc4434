"""Searchable PDFs, as poppler reads and draws them."""

import json
import re
import subprocess
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pikepdf
import pytest

from hwr_lightning import read_ink
from hwr_lightning.cli import predict
from hwr_lightning.formats.options import ReadOptions
from hwr_lightning.inference.pages.page import Page
from hwr_lightning.inference.searchable import workers
from hwr_lightning.inference.searchable.document import SearchablePdf
from hwr_lightning.inference.searchable.sheets import read_sheets
from hwr_runtime.answers import Line, LineCharacter
from tests.formats.pdfs import CROSS, box_of, dark_box, document, needs_poppler, rendered, stroked
from tests.support import hwr, refused

MODEL = Path(__file__).parents[1] / "fixtures" / "v2" / "text_lines.hwr"
TEXT = ["三平方の定理。𠮷(a)\\", "一二 ab人人人"]

pytestmark = needs_poppler


@pytest.fixture(autouse=True)
def _users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(vertical=False, slope=0.0):
    """A stroke for each character of TEXT, of uneven sizes and gaps, and the page that they are read as."""
    rng, strokes, lines = np.random.default_rng(0), [], []
    for row, text in enumerate(TEXT):
        characters, along = [], 100.0
        for label in text:
            length, height = rng.uniform(8, 22), 2 if label in "一。" else rng.uniform(14, 20)
            across = 200 + (-40 if vertical else 40) * row + slope * along + rng.uniform(-2, 2)
            stroke = np.array([(along, across - height / 2), (along + length, across + height / 2)])
            characters.append(LineCharacter(label, [] if label == " " else [len(strokes)], 1.0))
            strokes += [] if label == " " else [stroke[:, ::-1] if vertical else stroke]
            along += length + rng.uniform(-2, 14)
        lines.append(Line(text, characters, []))
    return strokes, Page("\n".join(TEXT), lines, "vertical" if vertical else "horizontal", [])


def make_searchable(source, page, **options):
    with ExitStack() as files:
        (sheet,) = read_sheets(source, ReadOptions(**options), files)
        output = SearchablePdf(sheet)
        output.add(sheet, page)
        output.save("out.pdf")


def extracted(*options, file="out.pdf"):
    done = subprocess.run(["pdftotext", "-cropbox", *options, file, "-"], capture_output=True, check=True)
    assert not done.stderr
    return done.stdout.decode()


def word_boxes():
    """In the order of TEXT. Poppler orders blocks by its own guess."""
    words = re.findall(r'<word xMin="(.*?)" yMin="(.*?)" xMax="(.*?)" yMax="(.*?)">(.*?)<', extracted("-bbox"))
    return np.array([box for *box, _ in sorted(words, key=lambda word: "".join(TEXT).index(word[-1]))], float)


@pytest.mark.parametrize("vertical", [False, True])
@pytest.mark.parametrize("rotation", [0, 90, 180, 270])
def test_the_text_can_be_found_and_lies_over_its_ink(vertical, rotation):
    strokes, page = written(vertical)
    upright = {0: "", 90: "0 -1 1 0 0 800 cm ", 180: "-1 0 0 -1 600 800 cm ", 270: "0 1 -1 0 600 0 cm "}[rotation]
    left_over = "q 2 0 0 2 0 0 cm"
    document(upright + stroked(strokes) + left_over, Rotate=rotation, CropBox=[20, 30, 590, 760]).save("in.pdf")
    make_searchable("in.pdf", page)
    assert extracted("-raw").split() == page.text.split() and set(extracted().split()) == set(page.text.split())
    (sample,) = read_ink("out.pdf")
    words = np.split(np.array(sample.strokes), np.cumsum([len(word) for word in page.text.split()])[:-1])
    along, across = ([1, 3], [0, 2]) if vertical else ([0, 2], [1, 3])
    errors = abs(word_boxes() - [box_of(word) for word in words])
    assert errors[:, along].max() < 0.1 and errors[:, across].max() < 5
    assert np.array_equal(rendered("out.pdf"), rendered("in.pdf"))


def test_the_text_follows_a_sloping_line():
    strokes, page = written(slope=0.1)
    document(stroked(strokes)).save("in.pdf")
    make_searchable("in.pdf", page, y_axis="up")
    assert extracted("-raw").split() == page.text.split()
    boxes = word_boxes()
    for x, y in np.mean(strokes, axis=1):
        assert ((boxes[:, :2] < (x, y)) & ((x, y) < boxes[:, 2:])).all(axis=1).any()


@pytest.mark.parametrize("scale", [0.001, 50])
def test_other_ink_is_drawn_at_a_size_to_read(scale):
    strokes, page = written()
    Path("in.jsonl").write_text(json.dumps({"strokes": (np.array(strokes) * scale - 7).tolist()}))
    make_searchable("in.jsonl", page)
    boxes = word_boxes()
    assert extracted().split() == page.text.split() and 12 < boxes[0, 3] - boxes[0, 1] < 24
    np.testing.assert_allclose(dark_box(rendered("out.pdf")), box_of([boxes.reshape(-1, 2)]), atol=4)


def notebook(name, **options):
    pdf = document(stroked(CROSS), "BT /F 12 Tf 1 0 0 -1 50 50 Tm (typed) Tj ET", stroked(CROSS[:1]))
    pdf.docinfo["/Title"] = name
    pdf.attachments["audio"] = b"recording"
    with pdf.open_outline() as outline:
        outline.root.append(pikepdf.OutlineItem(name, 2))
    pdf.save(name, **options)


def test_every_page_of_every_input_is_kept_in_order():
    notebook("a.pdf")
    notebook("c.pdf")
    Path("b.jsonl").write_text(json.dumps({"strokes": [[[5, 5]]]}))
    before = Path("a.pdf").read_bytes()
    result = hwr("predict", MODEL, "a.pdf", "b.jsonl", "c.pdf", "--page", "--json", "--pdf", "out.pdf")
    assert result.code == 0 and Path("a.pdf").read_bytes() == before
    a1, a3, b, c1, c3 = (json.loads(line)["text"] for line in result.out.splitlines())
    assert [text.strip() for text in extracted().split("\f")[:-1]] == [a1, "typed", a3, b, c1, "typed", c3]
    assert np.array_equal(rendered("out.pdf", 7), rendered("c.pdf", 3)) and rendered("out.pdf", 4).min() < 255
    with pikepdf.open("out.pdf") as pdf, pdf.open_outline() as outline:
        assert pdf.docinfo.Title == "a.pdf" and pdf.attachments["audio"].get_file().read_bytes() == b"recording"
        assert [item.title for item in outline.root] == ["a.pdf", "c.pdf"] and not pdf.check_pdf_syntax()


def test_a_second_pass_replaces_the_text_and_keeps_the_encryption():
    notebook("a.pdf", encryption=pikepdf.Encryption(owner="secret"))
    assert hwr("predict", MODEL, "a.pdf", "--page", "--pdf", "once.pdf").code == 0
    assert hwr("predict", MODEL, "once.pdf", "--page", "--pdf", "out.pdf").code == 0
    assert extracted("-raw") == extracted("-raw", file="once.pdf")
    with pikepdf.open("out.pdf") as pdf:
        assert pdf.is_encrypted and len(pdf.pages[0].Contents) == 2


def test_only_an_earlier_output_is_replaced_and_only_by_a_whole_one():
    notebook("a.pdf")
    notebook("mine.pdf")
    document(stroked(CROSS), "1 1 m 2 c").save("damaged.pdf")
    for _ in range(2):
        assert hwr("predict", MODEL, "a.pdf", "--page", "--pdf", "out.pdf").code == 0
    before = {file: file.read_bytes() for file in Path().iterdir()}
    for ink, out, cause in [
        ("a.pdf", "a.pdf", "also an input"),
        ("*.pdf", "out.pdf", "also an input"),
        ("a.pdf", "mine.pdf", "not a PDF that hwr wrote"),
        ("damaged.pdf", "out.pdf", "page 2: damaged"),
    ]:
        assert refused(hwr("predict", MODEL, ink, "--page", "--pdf", out), cause)
    assert refused(hwr("predict", MODEL, "a.pdf", "--pdf", "new.pdf"), "add --page")
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_workers_give_the_same_pages_in_the_same_order(monkeypatch):
    document(*(stroked([np.add(s, (25 * n, 0)) for n in range(count) for s in CROSS]) for count in range(1, 9))).save(
        "a.pdf"
    )
    alone = hwr("predict", MODEL, "a.pdf", "--page", "--workers", 1)
    here, read = [], workers._read
    monkeypatch.setattr(workers, "_read", lambda *arguments: here.append(1) or read(*arguments))
    monkeypatch.setattr(workers, "PATIENCE", 0)
    monkeypatch.setattr(predict, "_PROGRESS_SECONDS", -1)
    shared = hwr("predict", MODEL, "a.pdf", "--page", "--workers", 2, "--pdf", "out.pdf")
    assert shared.out == alone.out and len(here) == 2 and "a.pdf: page 8 of 8" in shared.err
    assert extracted("-raw").split() == alone.out.split()
