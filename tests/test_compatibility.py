"""What users have stored must open and answer the same, and what the docs show must run."""

import json
import pkgutil
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml

from hwr_lightning import MQDF, read_ink
from hwr_lightning.core.kinds import KINDS
from hwr_lightning.data.store import PackedStore
from hwr_lightning.features.direction import DirectionFeatures
from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.features.stroke_maps import StrokeMaps
from hwr_lightning.inference.storage import migration
from hwr_lightning.inference.storage.checkpoint_file import read_checkpoint
from hwr_lightning.inference.storage.model_file import load_model
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.normalize import normalize
from hwr_lightning.ink.resample import resample
from tests.fixtures.make import INK, answers
from tests.support import hwr, refused

FIXTURES = Path(__file__).parent / "fixtures"
RELEASED = FIXTURES / "released"  # unfinished runs of version 1; unfinished/ has those of version 2
every_version = pytest.mark.parametrize("folder", sorted(FIXTURES.glob("v?")), ids=lambda folder: folder.name)


def same(found, expected):
    assert found.get("line") == expected.get("line")
    assert found["characters"] == [pytest.approx(candidates, abs=1e-3) for candidates in expected["characters"]]


def test_every_kind_has_a_fixture():
    assert {load_model(path).kind for path in FIXTURES.glob("v*/*.hwr")} == set(KINDS.built_in) - {
        "custom",
        "custom_ctc",
    }


@every_version
def test_models_and_checkpoints_answer_as_they_did(folder, tmp_path):
    expected = json.loads((folder / "answers.json").read_text())
    for name in expected:
        same(answers(folder / name), expected[name])
    assert hwr("export", folder / "mqdf.ckpt", tmp_path / "a.hwr").code == 0
    same(answers(tmp_path / "a.hwr"), expected["mqdf.hwr"])


@pytest.mark.parametrize("folder", ["v2-sequences", "v2-segments"])
def test_the_kinds_that_joined_version_2_answer_as_they_did(folder):
    for name, expected in json.loads((FIXTURES / folder / "answers.json").read_text()).items():
        same(answers(FIXTURES / folder / name), expected)


@every_version
def test_ink_and_packed_stores_hold_what_they_did(folder):
    store, samples = PackedStore(folder / "ink.pack"), read_ink(folder / "ink.jsonl")
    assert [[stroke.tolist() for stroke in sample.strokes] for sample in samples] == INK
    assert [store.label_names[number] for number in store.labels] == [sample.label for sample in samples]
    np.testing.assert_allclose(store.ink.points, clean(pack(INK)).points, atol=1e-6)


def feature_steps(strokes):
    ink = pack([strokes])
    resampled = resample(clean(ink), 0.05)
    steps = {"cleaned": clean(ink), "resampled": resampled, "normalized": normalize(resampled, "p2dbmn")}
    features = {"direction": DirectionFeatures(dot_size=0)(ink)[0], "stroke_maps": StrokeMaps(dot_size=0)(ink)[0]}
    features["undirected"] = DirectionFeatures(undirected=True, imaginary_weight=0.15, dot_size=0)(ink)[0]
    features["direction_maps"] = DirectionMaps(dot_size=0)(ink)[0]
    return {name: step.points for name, step in steps.items()} | features


def test_the_published_feature_vectors():
    for vector in json.loads((FIXTURES / "features.json").read_text()):
        for name, values in feature_steps(vector["strokes"]).items():
            np.testing.assert_allclose(values, vector[name], atol=1e-3)


def test_the_released_examples_are_still_on_the_pages_that_other_tests_run():
    today = "".join(page.read_text("utf-8") for page in (FIXTURES.parents[1] / "docs").glob("*.md"))
    examples = re.findall(r"```\w+\n.*?```", (FIXTURES / "released_examples.md").read_text("utf-8"), re.DOTALL)
    assert len(examples) > 6 and [example for example in examples if example not in today] == []


@pytest.mark.parametrize("run", sorted(FIXTURES.glob("*/*/overrides.json")), ids=lambda run: "-".join(run.parts[-3:-1]))
def test_a_run_that_a_release_left_unfinished_ends_as_it_would_have(run, tmp_path, monkeypatch):
    release, name = run.parents[1], run.parent.name
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "runs"))
    assert refused(hwr("train", f"run_dir={name}", "resume=true", "data.batch_size=7"), "batch_size=7", "the run has")
    done = read_checkpoint(Path(name, "checkpoints/last.ckpt"))["hwr"]["whole_epochs"]
    for _ in range(2):  # the second time, from the config as this version has saved it
        result = hwr("train", f"run_dir={name}", "resume=true", "trainer.max_time=null")
        assert result.code == 0 and "resuming" in result.err and f"epoch {done}/" not in result.err, result.err
        same(answers(Path(name, "model.hwr")), json.loads((release / "answers.json").read_text())[name])


def test_every_old_target_names_a_class():
    for old, new in migration._TARGETS.items():
        assert isinstance(pkgutil.resolve_name(new), type), old


def test_the_default_classes_of_the_first_version_are_jis_level_1():
    config = yaml.safe_load((RELEASED / "mqdf/config.yaml").read_bytes())
    config["data"]["classes"] = "default"
    assert migration.current_config(config)["data"]["classes"] == "jis1"
    assert migration.current_config(config | {"defaults_version": 2})["data"]["classes"] == "default"


@every_version
def test_a_released_checkpoint_opens_as_a_module(folder, tmp_path):
    MQDF.load_from_checkpoint(folder / "mqdf.ckpt").export(tmp_path / "a.hwr")
    same(answers(tmp_path / "a.hwr"), json.loads((folder / "answers.json").read_text())["mqdf.hwr"])
