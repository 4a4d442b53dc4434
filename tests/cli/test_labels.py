"""--label-key and --label-from, on every command that reads labelled ink."""

import json
from pathlib import Path

import pytest

from hwr_lightning import Recognizer, read_ink
from tests.support import hwr, refused, write_ink

MODELS = Path(__file__).parents[1] / "fixtures" / "v1"
LABELS = "十口"


@pytest.fixture(autouse=True)
def _ink_with_its_labels_in_three_unusual_places(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for label in LABELS:
        file = Path("ink", label, f"{label}.jsonl")
        file.parent.mkdir(parents=True)
        file.write_bytes(write_ink(file, label).read_bytes().replace(b'"label"', '"お題"'.encode()))


def printed(*arguments):
    result = hwr(*arguments, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)


@pytest.mark.parametrize("flag", ["--label-key=お題", "--label-from=file", "--label-from=folder"])
def test_every_command_takes_them(flag):
    model = MODELS / "mqdf.hwr"
    assert hwr("convert", "ink", "all.jsonl", flag).code == 0
    assert [sample.label for sample in read_ink("all.jsonl")] == sorted(LABELS * 5)
    assert printed("inspect", "ink", flag)["classes"] == 2
    assert printed("eval", model, "ink", flag) == printed("eval", model, "all.jsonl")
    assert printed("compare", model, model, "--ink", "ink", flag)["evaluated"] == 10
    assert len(printed("writers", MODELS / "cube_search.hwr", "ink", "--query", "ink", flag)["ranking"]) == 5
    assert hwr("predict", model, "ink", flag).out.startswith("1 (十): ")


def test_without_them_the_key_is_named():
    assert "keys passed over: 'お題'" in printed("inspect", "ink")["problems"][0]
    result = hwr("eval", MODELS / "mqdf.hwr", "ink")
    assert refused(result, "no sample has a label") and "'お題'" in result.err
    assert refused(hwr("train", "data=files", "data.train=ink"), "十.jsonl: line 1", "'お題'", "data.label_key")
    assert refused(hwr("inspect", "ink", "--label-key", "お題", "--label-from", "file"), "only one")


@pytest.mark.parametrize("setting", ["data.label_key=お題", "data.label_from=folder"])
def test_training_takes_them(setting):
    result = hwr("train", "data=files", "data.train=ink", setting, "data.copies=2", "prior=null", "run_dir=run")
    assert result.code == 0, result.err
    assert list(Recognizer.load("run/model.hwr").labels) == list(LABELS)
