import json
import shlex

import pytest
import torch
from filelock import FileLock

from hwr_lightning.inference.storage.model_file import load_model
from hwr_lightning.training.overrides import quote
from tests.support import EXPERIMENTS, TINY, hwr, refused, tiny, train, write_ink


def test_a_run_leaves_its_files_and_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = hwr("train", "debug=quick"), hwr("train", "debug=quick", "debug=[quick,limit,profile]")
    assert second.code == 0 and sorted(path.name for path in tmp_path.glob("*/*")) == ["mqdf", "mqdf-2"]
    for name in ("model.hwr", "metrics.json", "report.html", "checkpoints/last.ckpt", "config.yaml"):
        assert (tmp_path / "runs/mqdf" / name).stat().st_size
    assert "synthetic" in first.out and "epoch" not in first.out
    tried = hwr(*shlex.split(first.out.splitlines()[-1])[1:])
    assert tried.code == 0 and len(tried.out.splitlines()) == 5


def test_an_existing_folder_is_never_overwritten_unasked(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert refused(hwr(*tiny(tmp_path, "mqdf")), tmp_path, "overwrite=true")
    assert refused(hwr(*tiny(tmp_path, "mqdf", "resume=true")), "no run to resume")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.txt"]
    with FileLock(tmp_path / ".lock"):
        assert refused(hwr(*tiny(tmp_path, "mqdf", "overwrite=true")), "another run")
    train(tmp_path, "mqdf", "overwrite=true")
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ("experiment=mqfd", ["mqfd", "did you mean mqdf"]),
        ("model.dimz=3", ["model.dimz", "did you mean model.dims"]),
        ("expriment=nn8", ["did you mean experiment"]),
        ("+model.dimz=3", ["model.dimz", "no such setting"]),
        ("model.dims=many", ["model.dims='many'", "integer"]),
        ("model.dims=0", ["model.dims=0"]),
        ("model.dims=4,8", ["model.dims", "multirun"]),
        ("model.dims", ["model.dims"]),
        ("experiment=best recipe=paper", ["recipe=paper", "best follows no paper"]),
        ("experiment=[nn8,mqdf]", ["a job takes one experiment"]),
        ("logger._target_=torch.nn.Linear", ["logger._target_", "Logger"]),
        ("seed=-1", ["seed"]),
        ("features.direction.normalization=nln", ["p2dbmn"]),
        ("features=strokes", ["reads direction"]),
        ("data.classes=一☃", ["no template", "☃"]),
        ("data=files", ["data.train"]),
        ("data=files data.train=nowhere", ["nowhere", "no such file"]),
        ("init_from=nowhere.hwr", ["nowhere.hwr"]),
        ("+trainer.colour=red", ["colour"]),
        ("experiment=nn8 trainer.max_epochs=0", ["max_epochs"]),
        ("experiment=dlqdf parts.base.model.axes=-1", ["parts.base.model.axes"]),
    ],
)
def test_a_mistake_gets_a_short_error_and_leaves_nothing_behind(tmp_path, overrides, words):
    small = [] if "data=files" in overrides else TINY
    assert refused(hwr("train", *small, *overrides.split(), f"run_dir={tmp_path / 'run'}"), *words)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(torch.cuda.is_available() or torch.backends.mps.is_available(), reason="there is an accelerator")
@pytest.mark.parametrize("trainer", ["gpu", "mps", "ddp", "multi_node"])
def test_an_absent_device_is_an_error(tmp_path, trainer):
    assert refused(hwr(*tiny(tmp_path, "nn8", f"trainer={trainer}")), "no such device")


def test_a_part_with_other_classes_shows_the_difference(model_file, tmp_path):
    result = hwr(*tiny(tmp_path, "dlqdf", f"parts.base.file={model_file}", "data.classes=一二三十人口山木水金"))
    assert refused(result, "only in the model: 火", "only in the data: 金")


WITHOUT_PAPER = {"lstm", "transformer", "lstm_ctc", "best", "compact", "resnet", "custom", "ctc_lines", "text_lines"}
WITHOUT_PAPER |= {"crf_lines"}


def test_every_experiment_trains_on_files_by_its_papers_recipe(experiment, tmp_path):
    ink = write_ink(tmp_path / "ink.jsonl", "あいう")
    data = ["data=files", f"data.train={ink}", f"data.test={ink}", "data.samples_per_class=20"]
    data += [] if experiment in WITHOUT_PAPER else ["recipe=paper"]
    result = hwr("train", f"experiment={experiment}", *EXPERIMENTS[experiment], *data, f"run_dir={tmp_path / 'run'}")
    assert result.code == 0 and "writer(s) are in both train and test" in result.err
    model = load_model(tmp_path / "run/model.hwr")
    assert model.labels == list("あいう") and (model.language_prior is None) == (experiment not in WITHOUT_PAPER)
    assert json.loads((tmp_path / "run/metrics.json").read_text())["test/samples"] == 15


@pytest.mark.parametrize(
    "override", ["trainer.precision=bf16-mixed", "trainer.precision=32-true", "debug=anomaly", "logger=none"]
)
def test_ways_of_running(tmp_path, override):
    assert train(tmp_path, "ssdcnn", override)["val/top1"] > 0.7


def test_compiling_traces_the_model(tmp_path, monkeypatch):
    graphs, real = [], torch.compile

    def backend(graph, inputs):  # the default backend's C++ compiler would take minutes
        graphs.append(graph)
        return graph.forward

    monkeypatch.setattr(torch, "compile", lambda *args, **options: real(*args, **options, backend=backend))
    assert train(tmp_path, "nn8", "compile=true")["val/top1"] > 0.7 and graphs
    assert load_model(tmp_path / "model.hwr").kind == "network"


def test_paths_with_cjk_spaces_commas_and_brackets(tmp_path):
    folder = tmp_path / "手書き データ, [1] (it's)"
    folder.mkdir()
    write_ink(folder / "墨 a.jsonl", "一二")
    write_ink(tmp_path / "三.jsonl", "三")
    cases = {folder: "一二", f"{folder}/*.jsonl": "一二", f'["{folder}/墨 a.jsonl", {tmp_path}/三.jsonl]': "一三二"}
    for number, (path, labels) in enumerate(cases.items()):
        run = tmp_path / f"結果 {number},(a)"
        result = hwr("train", "data=files", f"data.train={path}", "data.copies=2", f"run_dir={run}")
        assert result.code == 0, result.err
        assert load_model(run / "model.hwr").labels == list(labels)


def test_quoting_leaves_hydras_own_grammar_alone():
    for argument in ("a=[1,2]", "a=range(3)", "a=1,2", "a={b:1}", "a=${seed}", "a='桜'", "~a", "--cfg"):
        assert quote(argument, sweeping=True) == argument
    assert quote("a=一,二", sweeping=True) == "a='一','二'"
