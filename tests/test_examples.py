"""The networks in examples/, and the page on extending, used as their reader would use them."""

import json
import multiprocessing
import os
import re
import shlex
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pytest
import torch

from examples.point_transformer import PointTransformer
from hwr_lightning import Recognizer
from tests.support import BOX, CLASSES, CROSS, TINY, hwr, hwr_process, refused, write_ink

ROOT = Path(__file__).parents[1]
TRANSFORMER = "examples.point_transformer"
RESNET = "examples.timm_resnet"


def train_example(folder, target, *overrides):
    network = ["experiment=custom", f"model.network._target_={target}"]
    result = hwr("train", *network, *TINY, *overrides, f"run_dir={folder}")
    assert result.code == 0, result.err
    return folder / "model.hwr"


def top1_in_a_new_process(model, plugin, folder, **options):
    ink = write_ink(folder / "ink.jsonl")
    result = hwr_process("eval", model, ink, "--plugin", plugin, "--json", cwd=ROOT, **options)
    assert result.code == 0, result.err
    return json.loads(result.out)["top1"]


@pytest.fixture(scope="module")
def transformer(tmp_path_factory):
    small = ["+model.network.width=32", "+model.network.layers=1", "trainer.max_epochs=25", "model.optimizer.lr=0.01"]
    return train_example(tmp_path_factory.mktemp("run"), f"{TRANSFORMER}.PointTransformer", "features=points", *small)


def test_the_transformer_reads_ink_only_with_its_plugin(transformer, tmp_path):
    assert top1_in_a_new_process(transformer, TRANSFORMER, tmp_path) > 0.8
    without = hwr_process("predict", transformer, transformer.with_name("example.jsonl"), cwd=ROOT)
    assert refused(without, f"--plugin {TRANSFORMER}")


def test_the_transformer_ignores_padding():
    torch.manual_seed(0)
    network = PointTransformer((None, 7), num_classes=5).eval()
    points = torch.randn(2, 9, 7)
    padded = network(points, torch.tensor([4, 9]))[0]
    alone = network(points[:1, :4], torch.tensor([4]))[0]
    torch.testing.assert_close(padded, alone)


def test_the_transformer_in_onnx_agrees_at_other_lengths(transformer, tmp_path):
    result = hwr("export", transformer, tmp_path / "model.onnx", "--plugin", TRANSFORMER)
    assert result.code == 0, result.err
    original = Recognizer.load(transformer, plugins=[TRANSFORMER])
    exported = Recognizer.load(tmp_path / "model.onnx")
    dot = [[[5, 5]]]
    for batch in ([dot], [CROSS], [BOX * 6], [CROSS, BOX * 3, dot, BOX]):
        expected = original.recognize_batch(batch, top_k=len(CLASSES))
        found = exported.recognize_batch(batch, top_k=len(CLASSES))
        for ours, theirs in zip(found, expected, strict=True):
            assert dict(ours) == pytest.approx(dict(theirs), abs=1e-4)


@pytest.mark.skipif(find_spec("timm") is None, reason="only this example needs timm: pip install timm")
def test_the_resnet_starts_pretrained_and_loads_with_no_download(tmp_path):
    import timm

    brief = ["features=direction_maps", "trainer.max_epochs=4"]
    model = train_example(tmp_path / "run", f"{RESNET}.TimmResNet", *brief)
    tuned = Recognizer.load(model, plugins=[RESNET]).model.network.resnet
    pretrained = timm.create_model("resnet18.a1_in1k", pretrained=True)
    weights = [network.layer2[0].conv1.weight.flatten() for network in (tuned, pretrained)]
    assert torch.cosine_similarity(*weights, dim=0) > 0.9

    empty = tmp_path / "hub"
    empty.mkdir()
    offline = os.environ | {"HF_HUB_OFFLINE": "1", "HF_HOME": str(empty), "HF_HUB_CACHE": str(empty)}
    top1 = top1_in_a_new_process(model, RESNET, tmp_path, env=offline)
    assert top1 == json.loads(hwr("eval", model, tmp_path / "ink.jsonl", "--plugin", RESNET, "--json").out)["top1"]
    assert top1 > 2 / len(CLASSES)  # 32 steps only begin to fit it
    assert not any(empty.iterdir())


def test_the_page_on_extending_runs_as_it_stands(tmp_path):
    page = (ROOT / "docs" / "extending.md").read_text()
    for name, content in re.findall(r"`(\S+)`:\n\n```\w+\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    (commands,) = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    context = multiprocessing.get_context("forkserver")  # each command gets a new process, but imports torch only once
    context.set_forkserver_preload(["hwr_lightning.training.run", "torch._dynamo", "tests.support"])
    with ProcessPoolExecutor(1, context, os.chdir, (tmp_path,), max_tasks_per_child=1) as processes:
        for line in filter(None, commands.replace("\\\n", "").splitlines()):
            program, *arguments = shlex.split(line)
            assert program == "hwr"
            result = processes.submit(hwr, *arguments).result(timeout=300)
            assert result.code == 0, result.err
    for run, target in {"net": "my_net.Net", "focal": "focal.FocalMethod", "means": "NearestMeanMethod"}.items():
        assert target in (tmp_path / "runs" / run / "config.yaml").read_text()
        assert json.loads((tmp_path / "runs" / run / "metrics.json").read_text())["val/top1"] > 0.8
