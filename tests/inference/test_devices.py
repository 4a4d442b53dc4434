import pytest

from hwr_lightning import Recognizer
from hwr_lightning.errors import ConfigError
from tests.fake_device import fake_device
from tests.support import hwr, refused, write_ink


@pytest.mark.parametrize("command", ["predict", "eval", "serve", "writers"])
def test_every_command_refuses_an_absent_device(command, model_file, tmp_path):
    ink = [] if command == "serve" else [write_ink(tmp_path / "ink.jsonl", writers=1)]
    assert refused(hwr(command, model_file, *ink, "--device", "cuda:99"), "no cuda:99", "finds cpu")


@pytest.mark.parametrize("command", ["predict", "eval"])
def test_a_command_runs_on_the_device_only_if_it_is_named(command, model_file, tmp_path):
    ink = write_ink(tmp_path / "ink.jsonl", writers=1)
    with fake_device() as device:
        assert hwr(command, model_file, ink).code == 0 and device.calls == 0
        assert hwr(command, model_file, ink, "--device", "mps").code == 0 and device.calls > 0


@pytest.mark.parametrize("name", ["gpu", "CUDA", "cuda:", "cuda:-1", "", 0, None])
def test_what_is_not_the_name_of_a_device_is_refused(model_file, name):
    with pytest.raises(ConfigError, match="not the name of a device"):
        Recognizer.load(model_file, device=name)


def test_an_onnx_file_runs_only_on_the_cpu(tmp_path):
    with fake_device(), pytest.raises(ConfigError, match="only on the CPU"):
        Recognizer.load(tmp_path / "model.onnx", device="mps")
