import json

import pytest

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
    assert "top-1   100.00%" in hwr("eval", model_file, ink, "--merge-classes", tmp_path / "groups.txt").out


def test_inspect_a_model_and_ink(model_file, ink):
    model, samples = map(json.loads, hwr("inspect", model_file, ink, "--json").out.splitlines())
    assert (model["kind"], model["classes"], samples["samples"], samples["classes"]) == ("mqdf", 10, 4, 3)
    assert "have no label" in hwr("inspect", ink).out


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
