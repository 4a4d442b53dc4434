import gzip
import json
import re

import pytest

from hwr_lightning import Recognizer
from hwr_lightning.cli.main import main
from tests.support import BOX, CROSS, hwr, hwr_process, refused


@pytest.fixture
def ink(tmp_path):
    records = [
        {"label": "十", "strokes": CROSS},
        {"label": "山", "strokes": BOX},
        {"label": "☃", "strokes": BOX},
        {"strokes": BOX},
    ]
    (tmp_path / "ink.jsonl").write_text("\n".join(map(json.dumps, records)))
    return tmp_path / "ink.jsonl"


def test_predict(model_file, ink):
    lines = [json.loads(line) for line in hwr("predict", model_file, ink, "--top", 2, "--json").out.splitlines()]
    assert [line["candidates"][0]["label"] for line in lines] == list("十口口口")
    assert [set(candidate) for candidate in lines[0]["candidates"]] == [{"label", "probability"}] * 2
    assert hwr("predict", model_file, ink).out.startswith("1 (十): 十 ")


def test_eval_counts_and_shows_what_it_leaves_out(model_file, ink, tmp_path):
    result = hwr("eval", model_file, ink, "--json", "--report", tmp_path / "report.html")
    expected = {"samples": 4, "unknown_labels": 1, "unlabelled": 1, "top1": 0.5, "top10": 1}
    assert json.loads(result.out).items() >= expected.items() and "☃" in result.err
    assert "山 → 口" in (tmp_path / "report.html").read_text()
    (tmp_path / "groups.txt").write_text("山口\n")
    merging = ["eval", model_file, ink, "--merge-classes", tmp_path / "groups.txt"]
    assert re.search(r"top-1 +50.00% exact .* 100.00% merged", hwr(*merging).out)
    assert json.loads(hwr(*merging, "--json").out).items() >= {"exact_top1": 0.5, "top1": 1}.items()


def test_eval_with_only(model_file, ink):
    assert json.loads(hwr("eval", model_file, ink, "--only", "十山", "--prior-weight", 0, "--json").out)["top2"] == 1
    assert json.loads(hwr("eval", model_file, ink, "--only", "口", "--json").out)["top10"] == 0


def test_unlikely_candidates_are_left_out_of_text_but_not_of_json(model_file, ink):
    def counts(*flags):
        return [
            len(json.loads(line)["candidates"]) for line in hwr("predict", model_file, ink, *flags).out.splitlines()
        ]

    assert " 0.0%" not in hwr("predict", model_file, ink).out
    assert counts("--json") == [10] * 4 and counts("--json", "--min-probability", 1) == [1] * 4


@pytest.mark.parametrize("command", ["predict", "eval"])
@pytest.mark.parametrize(
    ("y_axis", "areas"),
    [("down", [(1, 2, 90, 90), (-5, -6, 200, 300)]), ("up", [(1, -92, 90, 90), (-5, -294, 200, 300)])],
)
def test_flags_stand_for_the_hints_that_a_sample_lacks(model_file, tmp_path, monkeypatch, command, y_axis, areas):
    plain = {"label": "十", "strokes": CROSS}
    records = [plain | {"context": "", "area": [1, 2, 90, 90]}, plain]
    (tmp_path / "ink.jsonl").write_text("\n".join(map(json.dumps, records)))
    calls = []
    recognize_batch = Recognizer.recognize_batch

    def spy(recognizer, *arguments, **options):
        calls.append((options["context"], options["area"], recognizer.prior_weight))
        return recognize_batch(recognizer, *arguments, **options)

    monkeypatch.setattr(Recognizer, "recognize_batch", spy)
    flags = ["--context", "二", "--area", "-5,-6,200,300", "--prior-weight", 0.25, "--y-axis", y_axis]
    assert hwr(command, model_file, tmp_path / "ink.jsonl", *flags).code == 0
    assert calls == [(["", "二"], areas, 0.25)]


@pytest.mark.parametrize(
    "flag", ["--area=1,2,3", "--area=0,0,0,1", "--area=a,b,c,d", "--prior-weight=-1", "--min-probability=nan"]
)
def test_bad_hints_are_usage_errors(flag, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["predict", "model.hwr", "ink.jsonl", flag])
    assert f"argument {flag.partition('=')[0]}: " in capsys.readouterr().err


def test_lines_refuse_what_they_would_ignore(model_file, ink):
    assert refused(hwr("predict", model_file, ink, "--line", "--area", "0,0,1,1"), "--area", "--line")
    assert refused(hwr("predict", model_file, ink, "--page", "--check-order"), "--check-order", "--page")
    assert refused(hwr("eval", model_file, ink, "--vertical"), "--vertical", "--line or --page")
    assert refused(hwr("predict", model_file, ink, "--page"), "model.hwr", "experiment=text_lines")


def moved(strokes, right, down):
    return [[[x + right, y + down] for x, y in stroke] for stroke in strokes]


BY_SHAPE = "--prior-weight", 0  # 十口 is no word, and 人口 is one


def test_pages(runs, tmp_path):
    model, ink = runs("text_lines") / "model.hwr", tmp_path / "pages.jsonl"
    places = [(CROSS, 0, 0), (BOX, 120, 0), (CROSS, 240, 0), (BOX, 0, 170), (CROSS, 120, 170), (BOX, 240, 170)]
    strokes = [stroke for place in places for stroke in moved(*place)] + [[[0, 115], [340, 117]]]
    ink.write_text(2 * (json.dumps({"label": "十口十\n口十山", "strokes": strokes}) + "\n"))
    result = hwr("predict", model, ink, "--page", *BY_SHAPE)
    assert result.out == "十口十\n口十口\n\n十口十\n口十口\n" and "line 2: 1 stroke(s) set aside" in result.err
    record = json.loads(hwr("predict", model, ink, "--page", "--vertical", "--json").out.splitlines()[0])
    assert record["direction"] == "vertical"
    summary = json.loads(
        hwr("eval", model, ink, "--page", *BY_SHAPE, "--json", "--report", tmp_path / "report.html").out
    )
    assert (summary["characters"], summary["accurate_rate"]) == (12, pytest.approx(5 / 6))
    assert "2 pages" in (tmp_path / "report.html").read_text()


def test_a_notebook_is_printed_page_by_page(runs, tmp_path):
    def page(*characters):
        strokes = [stroke for place, ink in enumerate(characters) for stroke in moved(ink, 120 * place, 0)]
        values = [" ".join(f"{x} {y}" for x, y in stroke) for stroke in strokes]
        return "<page><layer>" + "".join(f"<stroke>{text}</stroke>" for text in values) + "</layer></page>"

    notebook = f"<xournal>{page(CROSS, BOX, CROSS)}{page(BOX, CROSS, BOX)}</xournal>"
    (tmp_path / "note.xopp").write_bytes(gzip.compress(notebook.encode()))
    result = hwr("predict", runs("text_lines") / "model.hwr", tmp_path / "note.xopp", "--page", *BY_SHAPE)
    assert result.out == "十口十\n\n口十口\n"


@pytest.mark.parametrize("command", ["predict", "eval"])
def test_lines_take_the_hints(runs, tmp_path, monkeypatch, command):
    plain = {"label": "十", "strokes": CROSS}
    (tmp_path / "ink.jsonl").write_text("\n".join(map(json.dumps, [plain | {"context": "山"}, plain])))
    calls = []
    recognize_line = Recognizer.recognize_line

    def spy(recognizer, strokes, top_k, only, **options):
        calls.append((only, options["context"], options["vertical"]))
        return recognize_line(recognizer, strokes, top_k, only, **options)

    model = runs("text_lines") / "model.hwr"
    monkeypatch.setattr(Recognizer, "recognize_line", spy)
    flags = ["--line", "--vertical", "--context", "二", "--only", "十口"]
    assert hwr(command, model, tmp_path / "ink.jsonl", *flags).code == 0
    assert calls == [("十口", "山", True), ("十口", "二", True)]


def test_inspect_a_model_and_ink(model_file, ink):
    model, samples = map(json.loads, hwr("inspect", model_file, ink, "--json").out.splitlines())
    assert (model["kind"], model["classes"], samples["samples"], samples["classes"]) == ("mqdf", 10, 4, 3)
    assert "have no label" in hwr("inspect", ink).out
    assert re.search(r"\n  prior +weight [\d.]+, .{0,80}\n", hwr("inspect", model_file).out)


def test_bad_input(model_file, ink, tmp_path):
    assert refused(hwr("predict", tmp_path / "none.hwr", ink), "none.hwr", "no such file")
    assert refused(hwr("predict", model_file.parent, ink), "did you mean", "model.hwr")
    assert refused(hwr("predict", ink, model_file), "ink.jsonl", "not a model file")
    assert refused(hwr("eval", model_file, ink, "--merge-classes", tmp_path / "none"), "none", "No such file")
    assert refused(hwr("eval", model_file, ink, "--report", tmp_path), "folder")
    ink.write_text(json.dumps({"strokes": CROSS}))
    assert refused(hwr("eval", model_file, ink), "no sample has a label")
    ink.write_text(json.dumps({"strokes": CROSS}) + '\n\n{"strokes": [[[0, NaN]]]}')
    assert refused(hwr("predict", model_file, ink), "ink.jsonl: line 3: stroke 1, point 1")


@pytest.mark.parametrize("command", [[], ["train"], ["eval"], ["predict"], ["inspect"]])
def test_help_has_examples(command):
    result = hwr_process(*command, "--help")
    assert result.code == 0 and "examples:\n  hwr " in result.out
