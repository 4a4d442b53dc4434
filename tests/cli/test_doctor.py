import json

import pytest
import torch

from hwr_lightning.methods.custom.model import CustomNetwork
from hwr_lightning.methods.custom.module import Custom
from hwr_lightning.settings import CONF
from hwr_lightning.training.doctor.trials import TRIALS, trial_config, with_their_parts
from tests.fake_device import fake_device
from tests.support import hwr, refused


def test_every_experiment_has_a_trial_that_comes_after_its_parts():
    """The ready-made models' recipes are crf_lines and resnet, and fusion needs a picture model of the user's."""
    assert {*TRIALS, "ja", "zh", "ja_zh_network", "fusion"} == {
        file.stem for file in (CONF / "experiment").glob("*.yaml")
    }
    for name, trial in TRIALS.items():
        *earlier, last = with_their_parts([name])
        assert last == name and set(earlier) >= set(trial.parts.values())


@pytest.mark.parametrize("name", TRIALS)
def test_a_trial_names_only_settings_that_exist(name, tmp_path):
    config = trial_config(name, "cuda:1", dict.fromkeys(TRIALS, tmp_path / "模型.hwr"), tmp_path / "text")
    assert (config.trainer["accelerator"], config.trainer["devices"]) == ("cuda", [1])


def test_it_shows_versions_and_a_row_for_each_method():
    code, out, _ = hwr("doctor", "text_lines", "--device", "cpu")
    assert code == 0 and torch.__version__.partition("+")[0] in out
    rows = [line.split() for line in out.splitlines()[-2:]]
    assert [(row[0], row[1], row[-1]) for row in rows] == [("mqdf", "cpu", "ok"), ("text_lines", "cpu", "ok")]


def examine(*methods):
    with fake_device():
        result = hwr("doctor", *methods, "--json")
    return result, json.loads(result.out)


def test_a_sound_device_passes():
    result, found = examine("custom")
    assert result.code == 0 and found["devices"]["mps:0"] == "MPS, 16 GB"
    here, there = found["checks"]
    assert (here["device"], there["device"], there["agreement"]) == ("cpu", "mps:0", 1)
    assert min(there["training_speed"], there["recognition_speed"]) > 0


@pytest.mark.parametrize(
    ("owner", "name", "spoil", "problem"),
    [
        (CustomNetwork, "forward", lambda scores: scores.roll(1, 1), "other answers"),
        (Custom, "losses", lambda losses: -losses, "falls short"),
        (Custom, "losses", lambda losses: losses.double(), "float64"),
    ],
)
def test_a_faulty_device_fails(monkeypatch, owner, name, spoil, problem):
    sound = getattr(owner, name)

    def faulty(*arguments):
        values = sound(*arguments)
        return values if values.is_cpu else spoil(values)

    monkeypatch.setattr(owner, name, faulty)
    result, found = examine("custom")
    assert refused(result, "1 of 2 checks failed", "custom on mps:0")
    assert problem in found["checks"][1]["problem"]


def test_what_builds_on_a_failed_fit_is_not_tried(monkeypatch):
    monkeypatch.setattr("hwr_lightning.methods.mqdf.module.MQDF.estimate", lambda _: 1 / 0)
    result = hwr("doctor", "dlqdf", "--device", "cpu")
    assert refused(result, "2 of 2")
    assert "ZeroDivisionError" in result.out and "because mqdf failed" in result.out


def test_an_unknown_experiment_or_an_absent_device_is_refused():
    assert refused(hwr("doctor", "mdqf"), "'mdqf' is not an experiment", "mqdf")
    assert refused(hwr("doctor", "--device", "cuda:99"), "no cuda:99")
