"""The files of Rnote, Excalidraw, tldraw, Obsidian Ink, reMarkable and MyScript."""

import base64
import gzip
import json
import struct
import sys
from importlib.util import find_spec
from xml.sax.saxutils import escape

import numpy as np
import pytest

from hwr_lightning import InkError, read_ink
from tests.formats import note_apps as apps
from tests.formats.layouts import strokes_of, zipped
from tests.formats.note_apps import CROSS, brush, freedraw, shape

OTHER = [(0, 0), (9, 9)]
needs_rmscene = pytest.mark.skipif(not find_spec("rmscene"), reason="rmscene is not installed")


def pages_of(samples):
    return [strokes_of([sample]) for sample in samples]


@pytest.mark.parametrize("write", [apps.rnote, apps.excalidraw, apps.tldraw, apps.myscript])
def test_a_file_is_known_by_its_content_in_a_folder_too(tmp_path, write):
    (tmp_path / "note").write_text(write())
    (tmp_path / "settings.json").write_text('{"type": "theme"}')
    assert pages_of(read_ink(tmp_path)) == [CROSS]


def test_rnote_leaves_out_what_is_no_pen_stroke(read, caplog):
    strokes = [*map(brush, [*CROSS, OTHER, OTHER]), {"textstroke": {}}, {"shapestroke": {}}]
    assert strokes_of(read(gzip.compress(apps.rnote(strokes, {2: "highlighter", 3: "Highlighter"}).encode()))) == CROSS
    assert "highlighter strokes left out: 2" in caplog.text and "typed text boxes left out: 1" in caplog.text


def test_rnote_of_version_0_5(read):
    dot = {"brushstroke": {"path": [{"dot": {"element": {"pos": [130, 120]}}}]}}
    store = apps.rnote_store([*(brush(stroke, old=True) for stroke in CROSS), dot, brush(OTHER, old=True)])
    store["trash_components"] = [{"value": None}, *({"value": {"trashed": slot == 0}} for slot in range(4))]
    text = json.dumps({"version": "0.5.5", "data": {"document": {"format": {}}, "store_snapshot": store}})
    assert strokes_of(read(text)) == [*CROSS, [(130, 120)]]


def test_rnotes_curves_are_followed(read):
    parabola = {"quadbezto": {"cp": [0, -1], "end": {"pos": [1, 1]}}}
    its_rest = {"cubbezto": {"cp1": [2, 3], "cp2": [3, 8], "end": {"pos": [4, 16]}}}
    stroke = {"brushstroke": {"path": {"start": {"pos": [-1, 1]}, "segments": [parabola, its_rest]}}}
    x, y = read(apps.rnote([stroke]))[0].strokes[0].T
    assert len(x) > 9 and np.allclose(y, x**2)


@pytest.mark.parametrize("canvas", [None, {"format": {"width": 600, "height": 800}}])
def test_rnotes_canvas_is_cut_into_pages_but_not_through_a_line(read, canvas):
    above = [[(x, y - 800) for x, y in stroke] for stroke in CROSS]
    over_the_edge = [[(x, 900), (x, 920)] for x in range(500, 640, 20)]
    samples = read(apps.rnote(list(map(brush, over_the_edge + CROSS + above)), canvas=canvas))
    assert pages_of(samples) == [above, CROSS, over_the_edge]


def test_excalidraw(read):
    upright = freedraw([(100, 116), (120, 116)], angle=np.pi / 2, strokeColor="#ffffff")
    others = [freedraw(OTHER, isDeleted=True), freedraw(OTHER, opacity=40, strokeWidth=4), {"type": "text"}]
    (sample,) = read(apps.excalidraw([freedraw(CROSS[0]), *others, upright]))
    np.testing.assert_allclose(sample.strokes, CROSS)


def test_tldraw_places_shapes_in_their_parents_and_pages(read):
    group = shape("a1", type="group", x=110, y=106, rotation=np.pi / 2)
    inside = shape("a2", [(0, 0), (20, 0)], "shape:a1")
    pages = [{"id": f"page:{n}", "typeName": "page", "index": index} for n, index in ((1, "a2"), (2, "a1"))]
    others = [shape("a3", OTHER, type="highlight"), shape("a4", OTHER, "page:2")]
    first, second = read(apps.tldraw([inside, group, *pages, shape("a0", CROSS[0]), *others]))
    assert strokes_of([first]) == [OTHER]
    np.testing.assert_allclose(second.strokes, CROSS)


def packed(layout, *values):
    return base64.b64encode(struct.pack(layout, *values)).decode()


@pytest.mark.parametrize(
    "segment",
    [
        {"path": packed("<3f6e", 1, 2, 0.5, 3, 0, 0, 1, 4, 0)},
        {"path": packed("<2f4e", 1, 2, 3, 0, 1, 4), "dim": 2},
        {"points": packed("<9e", 1, 2, 0.5, 4, 2, 0.5, 5, 6, 0.5)},
    ],
)
def test_tldraws_packed_points(read, segment):
    stroke = shape("a1", props={"segments": [segment], "scaleX": -2, "scaleY": 1, "scale": 7}, x=100)
    assert strokes_of(read(apps.tldraw([stroke]))) == [[(98, 2), (92, 2), (90, 6)]]


def in_svg(tag, data):
    metadata = f'<metadata><ink file-type="inkWriting"/><{tag}>{escape(json.dumps(data))}</{tag}></metadata>'
    return f'<svg xmlns="http://www.w3.org/2000/svg"><path stroke="red" d="M0 0h9"/>{metadata}</svg>'


def test_each_of_obsidian_inks_files(read):
    store = {"store": {record["id"]: record for record in [*apps.tldraw_records(), shape("a1", type="writing-lines")]}}
    moved = [{"points": [[x - 5, y, 0.5] for x, y in stroke], "offset": {"x": 5, "y": 0}} for stroke in CROSS]
    files = [
        json.dumps({"meta": {"tldrawVersion": "2.1"}, "tldraw": snapshot}) for snapshot in (store, {"document": store})
    ]
    for text in (*files, in_svg("tldraw", {"document": store}), in_svg("ink-canvas", {"strokes": moved})):
        assert pages_of(read(text)) == [CROSS]


def test_myscripts_requests(read):
    strokes = [{"x": [a, c], "y": [b, d], "t": [1, 2], "p": [0.1, 0.2]} for (a, b), (c, d) in CROSS]
    eraser = {"x": [0], "y": [0], "pointerType": "ERASER"}
    grouped = {"contentType": "Text", "strokeGroups": [{"strokes": strokes[:1]}, {"strokes": [eraser, strokes[1]]}]}
    samples = read(f"{json.dumps(grouped)}\n{json.dumps({'strokes': strokes, 'label': '十'})}")
    assert pages_of(samples) == [CROSS, CROSS] and samples[1].label == "十"
    assert samples[0].times[1].tolist() == [1, 2] and samples[0].pressures[1].tolist() == [0.1, 0.2]


@needs_rmscene
def test_remarkable_leaves_out_what_is_no_pen_stroke(read):
    others = [None, *((tool, OTHER) for tool in ("HIGHLIGHTER_2", "SHADER", "ERASER", "ERASER_AREA"))]
    assert strokes_of(read(apps.remarkable([("PENCIL_2", CROSS[0]), *others, ("BALLPOINT_2", CROSS[1])]))) == CROSS
    with pytest.raises(InkError, match=r"no ink found.*hidden layers"):
        read(apps.remarkable(visible=False))


@needs_rmscene
def test_remarkable_places_ink_from_its_anchor_in_typed_text(read):
    np.testing.assert_allclose(read(apps.remarkable(anchor=-400.0))[0].strokes, np.add(CROSS, (-400, 234 + 70)))


@needs_rmscene
def test_a_remarkable_notebook_has_the_order_of_its_list(read):
    listed = [{"id": name, "idx": {"value": place}} for name, place in zip("abcd", "zyxw", strict=True)]
    listed[1]["deleted"] = {"value": 1}
    files = {"n/a.rm": apps.remarkable(), "n/b.rm": apps.remarkable(), "n/d.rm": apps.remarkable([("MARKER_2", OTHER)])}
    samples = read(zipped(files | {"n.content": json.dumps({"cPages": {"pages": listed}}).encode()}), "n.rmdoc")
    assert pages_of(samples) == [[OTHER], CROSS] and samples[1].origin.endswith("a.rm: page 3")


@needs_rmscene
def test_remarkables_refusals(read, monkeypatch):
    data = apps.remarkable()
    with pytest.raises(InkError, match="page 1: damaged"):
        read(data[:-9])
    with pytest.raises(InkError, match="version 6, not '5'"):
        read(data.replace(b"version=6", b"version=5"))
    monkeypatch.setitem(sys.modules, "rmscene", None)
    with pytest.raises(InkError, match="pip install rmscene"):
        read(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (apps.rnote().replace('"pos"', '"at"'), "a version of Rnote that we cannot read: 'pos' is missing"),
        (apps.rnote()[:-9], "line 1: damaged JSON"),
        (apps.excalidraw([freedraw(OTHER, x=float("nan"))]), "page 1: a point is not a finite position"),
        (
            apps.tldraw([shape("a1", props={"segments": [{"path": "?"}]})]),
            "page 1: damaged, or from a version of tldraw",
        ),
        ('{"document": {"pages": {}, "pageStates": {}}}', "tldraw 1"),
        ('{"strokeGroups": [{"strokes": [{"x": [1, 2], "y": [1]}]}]}', "a MyScript stroke has"),
        ("---\nexcalidraw-plugin: parsed\n---\n", "export its drawing"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals_name_their_cause(read, text, cause):
    with pytest.raises(InkError, match=f"ink: .*{cause}"):
        read(text)
