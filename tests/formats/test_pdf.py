"""PDF files as note apps export them."""

import zlib

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name

from benchmarks.harness import outlines
from hwr_lightning import InkError, read_ink
from hwr_lightning.formats.pdf import content
from tests.formats import layouts
from tests.formats.layouts import strokes_of
from tests.formats.pdfs import (
    CROSS,
    box_of,
    dark_box,
    document,
    filled,
    form,
    needs_poppler,
    path,
    rendered,
    saved,
    stroked,
)

INK = stroked(CROSS)
TYPED = "BT /F 12 Tf 50 50 Td (100 100 m 200 200 l S) Tj ET "
PICTURE = "q 600 0 0 800 0 0 cm BI /W 1 /H 1 /BPC 8 /CS /G ID \x80 EI Q "
ROWS = [[(0, y), (600, y)] for y in range(80, 790, 24)]
WAVES = [[(x, 300), (x + 3, 304), (x + 6, 301), (x + 8, 309)] for x in range(20, 260, 20)]
CROSS_UP = [[value for x, y in stroke for value in (x, 800 - y)] for stroke in CROSS]


def test_each_page_with_ink_is_a_sample(read):
    samples = read(saved(document(INK, TYPED, stroked(CROSS[:1]))))
    assert [strokes_of([sample]) for sample in samples] == [CROSS, CROSS[:1]]
    assert samples[1].origin.endswith("ink: page 3")


@needs_poppler
@pytest.mark.parametrize("rotation", [0, 90, 180, 270, -90])
@pytest.mark.parametrize("crop", [[0, 0, 600, 800], [400, 750, 50, 300]])
def test_strokes_lie_where_poppler_draws_them(tmp_path, rotation, crop):
    pdf = document("1 J q 2 0 0 1 10 20 cm /A Do Q", Rotate=rotation, CropBox=crop)
    inner = form(
        pdf, "0.5 w 30 80 m 50 60 70 120 v 90 90 100 150 y 80 170 60 160 50 190 c S", Matrix=[1, 0, 0.2, 1, 5, 0]
    )
    pdf.pages[0].Resources.XObject.A = form(pdf, "0.9 0.1 -0.1 0.9 9 9 cm /B Do", Resources={"/XObject": {"/B": inner}})
    pdf.save(tmp_path / "a.pdf")
    (sample,) = read_ink(tmp_path / "a.pdf")
    np.testing.assert_allclose(box_of(sample.strokes), dark_box(rendered(tmp_path / "a.pdf")), atol=2)


NOT_INK = {
    "ruling": ("0.8 G 0.5 w " + stroked(ROWS), "ruling"),
    "ruling of bars": ("0.8 g " + "".join(f"0 {y} 600 0.5 re f " for y in range(80, 790, 24)), "rectangles"),
    "ruling of outlines": (
        filled([[[(0, y), (600, y), (600, y + 1), (0, y + 1)]] for y in range(80, 790, 24)]),
        "ruling",
    ),
    "paper": ("1 1 0.9 rg " + filled([[[(0, 0), (600, 0), (600, 800), (0, 800)]]]), "rectangles"),
    "translucent highlighter": ("/Half gs 1 1 0 RG 12 w 90 116 m 140 117 l S", "highlighter"),
    "blended highlighter": ("/Multiply gs 1 0 0 RG 4 w 90 116 m 140 117 l S", "highlighter"),
    "opaque highlighter": ("0 0 1 0 K 12 w 90 116 m 140 117 l S", "highlighter"),
    "outlined highlighter": (
        "/Half gs " + filled([outlines.round_caps(np.array([(9, 9), (99, 19)]), 9)]),
        "highlighter",
    ),
    "typed text": (TYPED, "typed text"),
    "a formula's rule": (TYPED + "0.4 w 50 52 m 80 52 l S", "printed rules"),
    "picture": (PICTURE, "images"),
    "solid shape": ("9 9 m 60 9 l 30 50 l f", "filled shapes"),
    "off the page": ("700 9 m 750 20 l S", "hidden"),
    "clipped away": ("0 0 50 50 re W n 200 200 m 210 220 l S", "hidden"),
    "transparent": ("/Clear gs 200 200 m 210 220 l S", "hidden"),
    "painted over": ("300 300 m 310 301 l S 1 G 9 w 295 300 m 315 300 l S", "whiteout"),
}


@pytest.mark.parametrize("kind", NOT_INK)
def test_what_is_no_pen_stroke_is_left_out_and_counted(read, caplog, kind):
    other, note = NOT_INK[kind]
    assert strokes_of(read(saved(document(f"q {other} Q {INK}")))) == CROSS
    assert note in caplog.text


def test_a_templates_frames_are_left_out_but_the_pens_straight_lines_stay(read):
    template = "q 2 w " + stroked([[(150, 0), (150, 650)], [(9, 9), (99, 9), (99, 40), (9, 40), (9, 9)]]) + "Q "
    assert strokes_of(read(saved(document(template + "1 J " + stroked(WAVES + CROSS))))) == WAVES + CROSS


def test_white_ink_on_dark_paper_and_spot_colours_are_ink(read):
    pdf = document("0.1 g 0 0 600 800 re f 1 G " + INK + "0.5 G " + INK, "/Spot CS 1 SCN " + INK + "0 G " + INK)
    pdf.pages[1].Resources.ColorSpace = Dictionary(Spot=[Name.Separation, Name.Blue, Name.DeviceGray, {}])
    assert [strokes_of([sample]) for sample in read(saved(pdf))] == [CROSS * 2] * 2


def test_white_ink_on_a_picture_is_ink(read):
    assert strokes_of(read(saved(document(f"{PICTURE} 1 G {INK} 1 0 0 RG {INK}")))) == CROSS * 2


def test_a_page_with_nothing_but_annotations(read):
    pdf = document("", Annots=[{"/Subtype": Name.Ink, "/InkList": CROSS_UP}])
    del pdf.pages[0].obj.Contents, pdf.pages[0].obj.Resources
    assert strokes_of(read(saved(pdf))) == CROSS


def test_a_translucent_group_is_a_highlighter(read):
    pdf = document("q /Half gs /A Do Q " + INK)
    pdf.pages[0].Resources.XObject.A = form(pdf, "9 w 90 116 m 140 117 l S", Group={"/S": Name.Transparency})
    assert strokes_of(read(saved(pdf))) == CROSS


def test_a_hidden_layer_is_left_out(read):
    pdf = document(f"/OC /Off BDC /Span BMC {stroked(WAVES)} EMC EMC /OC /On BDC {INK} EMC")
    on, off = (pdf.make_indirect(Dictionary(Type=Name.OCG, Name=name)) for name in ("on", "off"))
    pdf.Root.OCProperties = Dictionary(OCGs=[on, off], D={"/OFF": [off]})
    pdf.pages[0].Resources.Properties = Dictionary(On=on, Off=off)
    assert strokes_of(read(saved(pdf))) == CROSS


@pytest.mark.parametrize(
    "split",
    [
        lambda s: f"1 w {path(s[:2])} S 2 w {path(s[1:])} S ",
        lambda s: "".join(f"{1 + n / 4} w {n / 9} G {path(s[n : n + 2])} S " for n in range(3)),
        lambda s: f"{path(s[:2])} {path(s[1:])} S ",
    ],
    ids=["by width", "by width and shade", "by an idle move"],
)
def test_strokes_that_the_app_split_are_joined(read, split):
    assert strokes_of(read(saved(document("".join(map(split, WAVES)))))) == WAVES


@pytest.mark.parametrize("paint", ["f", "B", "f {} h S"])
def test_an_outline_is_one_stroke_even_if_its_edge_is_stroked(read, paint):
    strokes = [np.array(stroke, float) for stroke in CROSS]
    paths = [path(outlines.round_caps(stroke, 1.5)[0]) for stroke in strokes]
    (sample,) = read(saved(document("0.1 w " + "".join(f"{edge} h {paint.format(edge)} " for edge in paths))))
    assert len(sample.strokes) == 2 and outlines.departures(strokes, sample.strokes).max() < 0.4


def test_ink_annotations(read, caplog):
    def ink(**entries):
        return Dictionary(Subtype=Name.Ink, Rect=[0, 0, 600, 800], **{"InkList": [[9, 9, 50, 20]]} | entries)

    pdf = document(stroked(WAVES[:1]) + "3 0 0 3 0 0 cm")
    blended = form(pdf, "", Resources={"/ExtGState": {"/G": {"/BM": Name.Multiply}}})
    drawn = form(pdf, "0 0 m 10 10 l S", BBox=[0, 0, 10, 10], Matrix=[0, 1, -1, 0, 0, 0])
    pdf.pages[0].Annots = [
        ink(InkList=[*CROSS_UP, [], [5, 795]]),
        ink(CA=0.4, BS={"/W": 12}),
        ink(AP={"/N": blended}, Border=[0, 0, 12]),
        ink(F=2),
        Dictionary(Subtype=Name.Stamp, Rect=[200, 700, 220, 740], AP={"/N": drawn}),
        Dictionary(Subtype=Name.Highlight, Rect=[0, 0, 9, 9]),
    ]
    assert strokes_of(read(saved(pdf))) == [WAVES[0], *CROSS, [(5, 5)], [(220, 100), (200, 60)]]
    assert "highlighter strokes left out: 2" in caplog.text


def test_a_page_may_have_more_strokes_than_other_samples(read):
    (sample,) = read(
        saved(document("".join(f"{n % 500} {n // 20} m {n % 500 + 0.5} {n // 20 + 0.4} l S " for n in range(10_001))))
    )
    assert len(sample.strokes) == 10_001


def test_a_manual_among_the_ink_is_passed_over(tmp_path, caplog):
    (tmp_path / "manual.pdf").write_bytes(saved(document(TYPED + stroked(WAVES))))
    (tmp_path / "scan.pdf").write_bytes(saved(document(PICTURE)))
    (tmp_path / "notes.zip").write_bytes(layouts.zipped({"notes.pdf": saved(document(INK))}))
    assert strokes_of(read_ink(tmp_path)) == CROSS
    assert "ignored 2 file(s)" in caplog.text


def test_a_pdf_that_only_restricts_its_use_is_read(read):
    assert strokes_of(read(saved(document(INK), encryption=pikepdf.Encryption(owner="secret")))) == CROSS


def test_wrong_offsets_and_lengths_cost_no_ink(read):
    data = saved(document(INK), compress_streams=False)
    assert strokes_of(read(data.replace(b"cm ", b"cm       "))) == CROSS


def circular():
    pdf = document("/A Do")
    pdf.pages[0].Resources.XObject.A = form(pdf, "/A Do")
    return saved(pdf)


def with_stream(data):
    pdf = document(INK, INK)
    pdf.pages[1].Contents.write(data, filter=Name.FlateDecode)
    return saved(pdf)


REFUSED = {
    "scanned": (lambda: saved(document(PICTURE)), "a PDF of scanned pages.*use an OCR program"),
    "typed": (lambda: saved(document(TYPED)), "no pen strokes; pieces of typed text left out: 1"),
    "highlighted": (lambda: saved(document(TYPED + NOT_INK["translucent highlighter"][0])), "no pen strokes"),
    "password": (lambda: saved(document(INK), encryption=pikepdf.Encryption(user="a", owner="b")), "needs a password"),
    "cut short": (lambda: saved(document(INK, INK))[:-90], "damaged"),
    "no objects": (lambda: b"%PDF-1.7\nhello", "damaged"),
    "stream": (lambda: with_stream(zlib.compress(INK.encode())[:12] + bytes(30)), "page 2: damaged"),
    "stream cut short": (lambda: with_stream(zlib.compress(stroked(WAVES).encode())[:-40]), "page 2: damaged"),
    "operands": (lambda: saved(document("1 1 m 2 2 3 c S")), "page 1: damaged: the operator 'c'"),
    "unknown operator": (lambda: saved(document("1 1 m 2 2x l S")), "page 1: damaged"),
    "missing form": (lambda: saved(document("/A Do")), "page 1: damaged"),
    "circle": (circular, "page 1: forms lead in a circle"),
    "states": (lambda: saved(document("q " * 20_000)), "page 1: damaged: more than 10,000"),
    "expansion": (lambda: with_stream(zlib.compress(b" " * (2 << 20))), "page 2: .*limit of 1 MiB"),
}


@pytest.mark.parametrize("kind", REFUSED)
def test_refusals_name_their_cause(read, monkeypatch, capfd, kind):
    monkeypatch.setattr(content, "MAX_CONTENT", 1 << 20)
    make, cause = REFUSED[kind]
    with pytest.raises(InkError, match=f"ink: .*{cause}"):
        read(make())
    assert not capfd.readouterr().err


def test_a_damaged_page_can_be_skipped(read):
    samples = read(saved(document(INK, "1 1 m 2 c", INK)), skip_bad=True)
    assert [sample.origin[-6:] for sample in samples] == ["page 1", "page 3"]


@pytest.mark.parametrize(("number", "count"), [(1, 871), (2, 886)])
def test_real_pages(real_ink, number, count):
    (sample,) = read_ink(real_ink / "notes" / f"ja-page-{number}.pdf")
    assert len(sample.strokes) == count
