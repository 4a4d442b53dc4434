from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import onnx
import pytest
import torch

from hwr_lightning import ConfigError, ModelError, Recognizer
from hwr_lightning.inference import shortlists
from hwr_lightning.inference.evaluation.characters import evaluate
from hwr_lightning.inference.storage.model_file import load_model
from tests.support import BOX, CLASSES, hwr, refused, synthetic, train


@pytest.fixture(scope="module")
def samples():
    return list(synthetic(writers=7).samples(CLASSES))


def exported(source, out, *options):
    result = hwr("export", source, out, *options)
    assert result.code == 0, result.err
    return out


def test_a_checkpoint_gives_the_runs_own_model(runs, experiment, tmp_path):
    out = exported(runs(experiment) / "checkpoints/last.ckpt", tmp_path / "a.hwr")
    assert out.read_bytes() == (runs(experiment) / "model.hwr").read_bytes()


def test_fewer_bits_give_a_smaller_file_and_nearly_the_same_answers(runs, experiment, samples, tmp_path):
    source = runs(experiment) / "model.hwr"
    before = evaluate(Recognizer.load(source), samples).overall.top(1)
    for precision, shrinks in (("float16", 0.8), ("int8", 0.7)):
        out = exported(source, tmp_path / f"{precision}.hwr", "--precision", precision)
        after = evaluate(Recognizer.load(out), samples).overall.top(1)
        assert after == pytest.approx(before, abs=0.03) and out.stat().st_size <= source.stat().st_size, precision
        assert experiment != "mqdf" or out.stat().st_size < shrinks * source.stat().st_size, precision


def test_keeping_the_strongest_axes(model_file, tmp_path):
    whole, cut = (
        Recognizer.load(path).model for path in (model_file, exported(model_file, tmp_path / "a.hwr", "--axes", 2))
    )
    assert torch.equal(cut.axes, whole.axes[..., :2])


@pytest.mark.parametrize("name", ["dlqdf", "confusion_heads", "nn8", "imdcnn", "ssdcnn", "resnet", "mce_combiner"])
def test_onnx_answers_like_torch_at_any_batch_size(runs, samples, tmp_path, name):
    source = runs(name) / "model.hwr"
    if name == "mce_combiner":  # its default members include one that ONNX cannot hold
        assert refused(hwr("export", source, tmp_path / "a.onnx"), "kind mrf", ".hwr")
        train(
            tmp_path / "run",
            name,
            f"parts.online.file={runs('ssdcnn8')}/model.hwr",
            "model.units=2",
            "model.prior_weight=0.3",
            "model.candidates=6",
        )
        source = tmp_path / "run/model.hwr"
    ours, theirs = Recognizer.load(source), Recognizer.load(exported(source, tmp_path / "a.onnx"))
    assert theirs.labels == ours.labels
    for size, only in ((1, None), (2, "口"), (7, "山木水"), (64, None)):
        inks = [sample.strokes for sample in samples[:size]]
        for a, b in zip(ours.recognize_batch(inks, 3, only), theirs.recognize_batch(inks, 3, only), strict=True):
            assert dict(b) == pytest.approx(dict(a), abs=2e-3)
    assert b"hwr_lightning/" not in (tmp_path / "a.onnx").read_bytes()


def test_bad_onnx_files_get_a_clear_error(tmp_path):
    out = Path(__file__).parents[1] / "fixtures/v2/mqdf.onnx"
    assert "mqdf" in hwr("inspect", out).out
    foreign = onnx.load(out)
    del foreign.metadata_props[:]
    newer = out.read_bytes().replace(b'"format_version": 2', b'"format_version": 7')
    for data, cause in (
        (out.read_bytes()[:-999], "truncated"),
        (foreign.SerializeToString(), "description"),
        (newer, "version is 7"),
    ):
        (tmp_path / "bad.onnx").write_bytes(data)
        with pytest.raises(ModelError, match=rf"bad\.onnx: .*{cause}"):
            Recognizer.load(tmp_path / "bad.onnx")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_export_refusals(runs, model_file, tmp_path):
    assert refused(hwr("export", model_file, tmp_path / "a.bin"), ".hwr or .onnx")
    assert refused(hwr("export", model_file, model_file, "--overwrite"), "also an input")
    assert refused(hwr("export", runs("cube_search") / "model.hwr", tmp_path / "a.onnx"), "cube_search", ".hwr")
    torch.save({"hwr": Trap(tmp_path / "ran")}, tmp_path / "a.ckpt")
    assert refused(hwr("export", tmp_path / "a.ckpt", tmp_path / "a.hwr"), "a.ckpt", "not an hwr checkpoint")
    assert [path.name for path in tmp_path.iterdir()] == ["a.ckpt"]


def test_threads_may_share_a_recogniser(runs, experiment, samples):
    recognizer, inks = Recognizer.load(runs(experiment) / "model.hwr"), [sample.strokes for sample in samples[:24]]
    with ThreadPoolExecutor(8) as pool:
        for ink, candidates in zip(inks, pool.map(recognizer.recognize, inks), strict=True):
            # A new thread may share a convolution among more threads of its own, which changes the last bits.
            assert dict(candidates) == pytest.approx(dict(recognizer.recognize(ink)), abs=1e-5)


@pytest.mark.parametrize("few", [300, 1])
def test_restricting_renormalises_and_reaches_past_the_coarse_stage(model_file, monkeypatch, few):
    monkeypatch.setattr(shortlists, "FEW_CLASSES", few)
    model = load_model(model_file)
    model.language_prior = None  # which would doubt ink that is like neither class
    recognizer = Recognizer(model)
    *_, a, b = recognizer.recognize(BOX)
    recognizer.model.settings = recognizer.model.settings.model_copy(update={"candidates": 2})
    found = recognizer.recognize(BOX, top_k=2, only=b.label + a.label)
    assert [c.label for c in found] == [a.label, b.label]
    np.testing.assert_allclose([c.probability for c in found], np.array([a[1], b[1]]) / (a[1] + b[1]), atol=1e-3)
    assert [c.label for c in recognizer.recognize(BOX, only="口☃")] == ["口"]
    with pytest.raises(ConfigError, match="☃"):
        recognizer.recognize(BOX, only="☃")
