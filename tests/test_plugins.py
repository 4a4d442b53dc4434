"""The user's own code. The shared tests of every experiment cover `custom` too: its scores, resuming and DDP."""

import json
import os
from pathlib import Path

import pytest
import torch

from hwr_lightning import ModelError, Recognizer
from hwr_lightning.inference.storage.model_file import load_model, save_model
from hwr_lightning.methods.custom.model import sequence_lengths
from tests.processes import hwr_forked
from tests.support import BOX, CLASSES, CROSS, TINY, hwr, hwr_process, refused, synthetic, tiny, train

ROOT = Path(__file__).parents[1]
PLUGIN = "tests.user_code"


def own_kind(folder, method):
    (folder / "model").mkdir()
    (folder / "model/own.yaml").write_text(f"_target_: {PLUGIN}.{method}")
    settings = ["model=own", "features=grid", "features.grid.side=7", *TINY, f"run_dir={folder / 'run'}"]
    unhurried = ["data.style.quick=0", "data.style.spacing=0"]
    return hwr("train", "--plugin", PLUGIN, "--config-dir", folder, *settings, *unhurried)


def test_a_file_names_its_network_and_the_user_supplies_it(runs, tmp_path):
    arguments = ["predict", runs("custom") / "model.hwr", runs("custom") / "example.jsonl", "--json"]
    assert refused(hwr_forked(*arguments), "model.hwr", f"--plugin {PLUGIN}")
    expected = hwr(*arguments).out
    assert hwr_forked(*arguments, "--plugin", PLUGIN).out == expected != ""

    (info := tmp_path / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[hwr_lightning.plugins]\nmine = {PLUGIN}\n")
    installed = os.environ | {"PYTHONPATH": f"{tmp_path}{os.pathsep}{ROOT}"}
    assert hwr_process(*arguments, cwd=tmp_path, env=installed).out == expected


@pytest.mark.parametrize("target", ["this.s", f"{PLUGIN}.resample", f"{PLUGIN}.nn.Linear"])
def test_a_file_cannot_name_anything_else(runs, tmp_path, target, capsys):
    model = load_model(runs("custom") / "model.hwr")
    model.settings = model.settings.model_copy(update={"network": {"_target_": target}})
    save_model(model, tmp_path / "a.hwr")
    with pytest.raises(ModelError, match="--plugin"):
        Recognizer.load(tmp_path / "a.hwr", plugins=[PLUGIN])
    assert capsys.readouterr().out == ""  # importing `this` would print


def test_sequences_come_with_lengths_and_keep_a_free_axis_in_onnx(tmp_path):
    settings = [f"model.network._target_={PLUGIN}.Pooling", "features=points", "model.optimizer.lr=0.05"]
    result = hwr("train", "experiment=custom", *settings, *TINY, f"run_dir={tmp_path}")
    assert result.code == 0 and result.out.rstrip().endswith(f"--plugin {PLUGIN}")
    assert json.loads((tmp_path / "metrics.json").read_text())["val/top1"] > 0.6
    assert hwr("export", tmp_path / "model.hwr", tmp_path / "a.onnx").code == 0
    inks = [sample.strokes for sample in synthetic().samples(CLASSES)]
    together = Recognizer.load(tmp_path / "model.hwr").recognize_batch(inks)
    exported = Recognizer.load(tmp_path / "a.onnx")
    for ink, expected in zip(inks, together, strict=True):  # alone, so without padding
        assert dict(exported.recognize(ink)) == pytest.approx(dict(expected), abs=1e-3)
    assert sequence_lengths(torch.tensor([[[1.0], [0], [-2], [0]], [[3], [0], [0], [0]]])).tolist() == [3, 1]


def test_it_can_be_a_member_and_a_line_models_recogniser(runs, tmp_path):
    custom = runs("custom") / "model.hwr"
    assert train(tmp_path / "a", "mce_combiner", f"parts.online.file={custom}")["val/top1"] > 0.8
    train(tmp_path / "b", "text_lines", f"parts.character.file={tmp_path / 'a/model.hwr'}")
    line = [*CROSS, *([[x + 130, y] for x, y in stroke] for stroke in BOX)]
    assert Recognizer.load(tmp_path / "b/model.hwr").recognize_line(line).text == "十口"


def test_a_whole_new_kind_with_its_own_features(tmp_path):
    assert own_kind(tmp_path, "NearestMeanMethod").code == 0
    arguments = ["eval", tmp_path / "run/model.hwr", tmp_path / "run/example.jsonl", "--json"]
    assert refused(hwr_forked(*arguments), "nearest_mean", "--plugin")
    assert json.loads(hwr_forked(*arguments, "--plugin", ROOT / "tests/user_code.py").out)["top3"] > 0.7


def test_an_unknown_kind_is_refused_before_training(tmp_path):
    assert refused(own_kind(tmp_path, "NamelessMethod"), "Nameless", "kind") and not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("model.network._target_=absent.Net", "No module named"),
        (f"model.network._target_={PLUGIN}.Absent", "no such class"),
        ("model.network.depth=3", "unexpected keyword argument 'depth'"),
        ("--plugin=absent.py", "no such file"),
    ],
)
def test_faults_in_the_users_code_get_a_short_error(tmp_path, override, words):
    assert refused(hwr(*tiny(tmp_path / "run", "custom", override)), words) and not (tmp_path / "run").exists()


def test_logits_of_the_wrong_shape_are_refused(tmp_path):
    result = hwr(
        "train", "experiment=custom", f"model.network._target_={PLUGIN}.WrongShape", *TINY, f"run_dir={tmp_path}"
    )
    assert refused(result, "(2, 11)", "(2, 10)")
