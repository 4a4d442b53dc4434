"""Every line method on `data=lines`, and the character error rate wherever it is reported."""

import json
from dataclasses import replace
from itertools import accumulate, pairwise

import numpy as np
import pytest
from filelock import FileLock
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning import LSTMCTC, LineData, Recognizer, read_ink
from hwr_lightning.core.lines.errors import count_errors
from hwr_lightning.inference.storage.model_file import load_model
from tests.data.test_line_data import TRANSCRIPTION
from tests.lines import edit_distance, write_lines, written_lines
from tests.modules.scripts import quiet_trainer
from tests.support import EXPERIMENTS, hwr, refused
from tests.training.test_distributed import Pair
from tests.training.test_within_epoch import Signal, at, same_model

METHODS = ["text_lines", "crf_lines", "ctc_lines", "lstm_ctc"]
EDITS = ("substitutions", "deletions", "insertions")
NO_TEMPLATE = str.maketrans("木口", "ЖЮ")


def corpus(count, seed):
    lines = written_lines(count, writers=8, labels="一三十口山木", seed=seed)
    return [replace(line, label=line.label.translate(NO_TEMPLATE), writer=f"{seed}{line.writer}") for line in lines]


def command(folder, experiment, train, *overrides):
    own = [setting for setting in EXPERIMENTS[experiment] if "data.val_samples" not in setting]
    data = ["data=lines", f"data.train={train}", "data.batch_size=50", "data.trigram=transcripts", "prior=null"]
    data += ["data.samples_per_class=170"] if experiment == "lstm_ctc" else []  # it starts from nothing
    data += ["trainer.max_epochs=6"] if experiment == "ctc_lines" else []
    return ["train", f"experiment={experiment}", *own, *data, f"run_dir={folder}", *overrides]


def metrics_of(folder):
    return json.loads((folder / "metrics.json").read_text())


def printed(*arguments):
    result = hwr(*arguments, "--json")
    assert result.code == 0, result.err
    return json.loads(result.out)


@pytest.fixture(scope="module")
def files(shared_folder):
    folder = shared_folder / "shared-lines"
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "lock"):
        if not (folder / "test.jsonl").exists():
            write_lines(folder / "train.jsonl", corpus(48, 1))
            *lines, last = corpus(11, 2)
            write_lines(folder / "test.jsonl", [*lines, replace(last, label=f"桜 {last.label[:3]}")])
    return folder


@pytest.fixture(scope="module")
def line_runs(files):
    def folder(experiment):
        with FileLock(files / f"{experiment}.lock"):
            if not (files / experiment / "metrics.json").exists():
                result = hwr(
                    *command(files / experiment, experiment, files / "train.jsonl", f"data.test={files}/test.jsonl")
                )
                assert result.code == 0, result.err
                (files / f"{experiment}.out").write_text(result.out)
        return files / experiment

    return folder


@given(st.text("abc", max_size=9), st.text("abc", max_size=9))
def test_the_edits_add_up_to_the_edit_distance_and_to_the_lengths(truth, answer):
    figures = count_errors(truth, answer).figures()
    assert min(figures[name] for name in EDITS) >= 0
    assert sum(figures[name] for name in EDITS) == edit_distance(truth, answer)
    assert len(truth) - figures["deletions"] + figures["insertions"] == len(answer)
    assert figures["cer"] == edit_distance(truth, answer) / max(len(truth), 1)


@pytest.mark.parametrize("experiment", METHODS)
def test_it_learns_from_lines_alone_and_the_run_and_eval_agree_on_the_cer(line_runs, files, experiment):
    metrics, model = metrics_of(line_runs(experiment)), line_runs(experiment) / "model.hwr"
    recognizer, lines = Recognizer.load(model), read_ink(files / "test.jsonl")
    assert recognizer.labels == sorted("一三十山ЖЮ") and not recognizer.model.credits
    pairs = [(line.label.replace(" ", ""), recognizer.recognize_line(line).text.replace(" ", "")) for line in lines]
    cer = sum(edit_distance(*pair) for pair in pairs) / 64
    assert 0 < cer < 0.3 and metrics["val/cer"] < 0.3 and {"Ж", "Ю"} <= {c for _, text in pairs for c in text}

    summary = printed("eval", model, files / "test.jsonl", "--line")
    assert summary["cer"] == pytest.approx(cer) == metrics["test/cer"]
    assert [summary[name] for name in (*EDITS, "characters")] == [metrics[f"test/{n}"] for n in (*EDITS, "characters")]
    assert f"test: CER {cer:.2%}" in (files / f"{experiment}.out").read_text()
    assert f"CER             {cer:.2%}" in hwr("eval", model, files / "test.jsonl", "--line").out
    assert metrics["test/lines"] == "lines from files, by other writers"
    assert ("val/loss" in metrics) == ("ctc" in experiment)


@pytest.mark.parametrize("experiment", ["ctc_lines", "lstm_ctc"])
def test_the_validation_loss_falls(line_runs, experiment):
    rows = np.genfromtxt(next(line_runs(experiment).glob("logs/*/metrics.csv")), delimiter=",", names=True)
    losses = rows["valloss"][np.isfinite(rows["valloss"])]
    assert losses[-1] < 0.9 * losses[0]


def test_runs_are_compared_on_their_own_test_lines(line_runs, tmp_path):
    summary = printed("compare", *map(line_runs, METHODS), "--report", tmp_path / "a.html")
    assert summary["evaluated"] == 11 and "composed" not in summary["ink"]
    for experiment, run in zip(METHODS, summary["runs"], strict=True):
        assert run["cer"] == pytest.approx(metrics_of(line_runs(experiment))["test/cer"])
        assert run["cer_interval"][0] <= run["cer"] == sum(run[name] for name in EDITS) / 64


def test_folds_form_a_group_and_none_is_scored_on_its_training_lines(line_runs, files, tmp_path):
    character = f"parts.character.file={line_runs('ctc_lines')}/parts/character/model.hwr"
    for fold in "01":
        folds = ["data.folds=2", f"data.fold={fold}", "trainer.max_epochs=1"]
        assert hwr(*command(tmp_path / fold, "ctc_lines", files / "train.jsonl", character, *folds)).code == 0
    compare = ["compare", tmp_path / "0", tmp_path / "1", "--report", tmp_path / "a.html"]
    summary, rates = printed(*compare), [metrics_of(tmp_path / fold)["test/cer"] for fold in "01"]
    assert [run["baseline"] for run in summary["runs"]] == [1, 2]
    (group,) = summary["groups"]
    assert (group["cer"], group["std"]) == pytest.approx((np.mean(rates), np.std(rates, ddof=1)), abs=1e-6)
    assert "mean CER" in hwr(*compare).out


def test_a_character_model_that_exists_decides_the_classes(model_file, files, tmp_path):
    result = hwr(*command(tmp_path, "text_lines", files / "train.jsonl", f"parts.character.file={model_file}"))
    assert result.code == 0 and "count as errors: Ж Ю" in result.err
    assert load_model(tmp_path / "model.hwr").labels == load_model(model_file).labels


@pytest.mark.parametrize("experiment", METHODS)
def test_a_single_line_trains(tmp_path, experiment):
    (tmp_path / "a.inkml").write_text(TRANSCRIPTION)
    result = hwr(
        *command(
            tmp_path / "run", experiment, tmp_path / "a.inkml", "data.label_key=transcription", "trainer.max_epochs=1"
        )
    )
    assert result.code == 0 and "scores flatter" in result.err, result.err
    assert metrics_of(tmp_path / "run")["val/cer"] == 0


def test_a_stopped_run_ends_like_an_unbroken_one(line_runs, files, tmp_path):
    stopped = command(tmp_path, "lstm_ctc", files / "train.jsonl", f"data.test={files}/test.jsonl", *at(Signal, 1, 0))
    assert refused(hwr(*stopped), "after batch 1 of epoch 2")
    assert hwr("train", f"run_dir={tmp_path}", "resume=true", *at(Signal, -1, 0)).code == 0
    assert same_model(tmp_path, line_runs("lstm_ctc"))


def test_two_processes_count_each_line_once(files, tmp_path):
    with Pair() as pair:
        for experiment in METHODS:
            brief = [f"data.test={files}/test.jsonl", "trainer=ddp_cpu", "trainer.max_epochs=1"]
            results = pair.hwr(*command(tmp_path / experiment, experiment, files / "train.jsonl", *brief))
            assert [result.code for result in results] == [0, 0], results
            summary = printed("eval", tmp_path / experiment / "model.hwr", files / "test.jsonl", "--line")
            metrics = metrics_of(tmp_path / experiment)
            assert (metrics["test/characters"], metrics["test/cer"]) == (64, pytest.approx(summary["cer"]))


def test_early_stopping_goes_by_the_cer(files, tmp_path):
    stopping = ["callbacks=early_stopping", "callbacks.early_stopping.patience=1", "trainer.max_epochs=30"]
    result = hwr(*command(tmp_path, "lstm_ctc", files / "train.jsonl", *stopping, "data.samples_per_class=1"))
    rates = [float(row.split("val/cer")[1].split()[0]) for row in result.err.splitlines() if "val/cer" in row]
    assert 1 < len(rates) < 30 and rates[-1] >= rates[-2]
    assert all(later < earlier for earlier, later in pairwise(rates[:-1]))


def test_a_script_fits_and_a_loaded_model_is_tested_on_any_lines(files, tmp_path):
    data = LineData(files / "train.jsonl", batch_size=50, trigram="transcripts")
    method, trainer = LSTMCTC(data, units=8, layers=1, min_characters=1, prior=None), quiet_trainer(max_epochs=1)
    trainer.fit(method, data)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    method.export(tmp_path / "a.hwr")
    other = LineData(files / "train.jsonl", test=files / "test.jsonl")
    (figures,) = quiet_trainer().test(LSTMCTC.load_from_checkpoint(tmp_path / "a.ckpt"), other, verbose=False)
    assert figures["test/cer"] == pytest.approx(
        printed("eval", tmp_path / "a.hwr", files / "test.jsonl", "--line")["cer"]
    )
    assert not method.test_lines and len(method.val_lines) == 6


def write_kondate(folder, lines):
    """InkML without a namespace, one file to a writer. A line's groups name the traces of its characters."""
    folder.mkdir()
    for writer in {line.writer for line in lines}:
        traces, groups = [], []
        for line in (line for line in lines if line.writer == writer):
            bounds = pairwise(accumulate(line.lengths, initial=len(traces)))
            traces += [", ".join(f"{x:g} {y:g}" for x, y in stroke) for stroke in line.strokes]
            views = ["".join(f'<traceView traceDataRef="t{n}"/>' for n in range(*own)) for own in bounds]
            groups.append(_group(line.label, "".join(map(_group, line.label, views))))
        body = "".join(f'<trace id="t{number}">{trace}</trace>' for number, trace in enumerate(traces))
        annotation = f'<annotation type="writer">{writer}</annotation>'
        (folder / f"{writer}.inkml").write_text(f"<ink>{annotation}{body}{''.join(groups)}</ink>")


def _group(label, content):
    return f'<traceGroup><annotation type="truth">{label}</annotation>{content}</traceGroup>'


def test_the_papers_recipe_runs_from_the_path_of_kondate(tmp_path):
    rows, columns = written_lines(48, writers=8), written_lines(8, writers=8, vertical=True)
    write_kondate(tmp_path / "kondate", rows + columns)
    paper = ["experiment=text_lines", "recipe=paper", "data=kondate", f"data.train={tmp_path / 'kondate'}"]
    shorter = ["model.composed_lines=60", "model.tuning.generations=2", "parts.character.model.tuning.generations=1"]
    result = hwr("train", *paper, *shorter, f"run_dir={tmp_path / 'run'}")
    assert result.code == 0, result.err
    metrics, model = metrics_of(tmp_path / "run"), load_model(tmp_path / "run/model.hwr")
    assert (
        metrics["test/characters"] == 2 * 6 * 6 and metrics["test/cer"] < 0.15 and metrics["test/segmentation_f"] > 0.9
    )
    assert [model.part("character").part(name).kind for name in model.recognisers] == ["mqdf", "mrf"]
    assert not model.weights[model.terms.index("pattern")].any() and model.language_prior is None
