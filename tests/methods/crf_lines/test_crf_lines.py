import json
from itertools import product

import numpy as np
import pytest
import torch
from scipy.special import logsumexp

from hwr_lightning import ConfigError, ModelError, Recognizer, read_ink
from hwr_lightning.data.transcripts import transcribed
from hwr_lightning.inference.engines.array_engine import ArrayEngine
from hwr_lightning.inference.storage.model_file import load_model, save_model
from hwr_lightning.language import ngram
from hwr_lightning.methods.crf_lines.fitting import log_partition
from hwr_runtime.segments import search
from hwr_runtime.segments.words import Dictionary
from tests.support import CROSS, hwr, standard, train, write_ink

SPANS = np.array([(0, 1), (0, 2), (0, 4), (1, 2), (1, 3), (2, 3), (2, 4), (3, 4)])


def paths(start=0):
    """Every way through SPANS, as lists of segments."""
    if start == 4:
        return [[]]
    return [[segment, *rest] for segment in np.flatnonzero(SPANS[:, 0] == start) for rest in paths(SPANS[segment, 1])]


def row(text, pitch=1.3):
    return [stroke + np.array([pitch * place, 0]) for place, label in enumerate(text) for stroke in standard(label)]


@pytest.mark.parametrize("seed", range(4))
def test_sums_and_posteriors_are_those_of_every_path(seed):
    scores = np.random.default_rng(seed).normal(0, 3, len(SPANS))
    totals = np.array([scores[path].sum() for path in paths()])
    batch = [torch.tensor(scores).float(), torch.tensor([1.5])], [torch.tensor(SPANS), torch.tensor([[0, 1]])]
    np.testing.assert_allclose(log_partition(*batch), [logsumexp(totals), 1.5], atol=1e-4)
    takes = np.array([[segment in path for path in paths()] for segment in range(len(SPANS))])
    np.testing.assert_allclose(search.segment_posteriors(SPANS, scores), takes @ np.exp(totals - logsumexp(totals)))
    best_through = np.where(takes, totals, -np.inf).max(1)
    np.testing.assert_array_equal(search.hopeful_segments(SPANS, scores, 2), best_through > totals.max() - 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_beam_finds_the_best_text_and_its_substitutions(seed):
    rng = np.random.default_rng(seed)
    trigram = ngram.estimate(rng.integers(4, size=60), 3)
    language = search.Language(trigram, np.log([0.5, 0.3, 0.2]), 1.3, rng.normal(size=3))
    candidates = search.Candidates(SPANS, np.tile([2, 0, 1], (len(SPANS), 1)), rng.normal(0, 2, (len(SPANS), 3)))

    def score(steps):
        text = np.array([0, 1, *candidates.spelt(steps)])
        logs = [trigram.after(*text[place : place + 2])[text[place + 2]] for place in range(len(steps))]
        return sum(candidates.scores[step] for step in steps) + 1.3 * sum(logs) + language.offsets[text[2:]].sum()

    every = [list(zip(path, places, strict=True)) for path in paths() for places in product(range(3), repeat=len(path))]
    best, *_ = search.best_paths(candidates, np.ones(len(SPANS), bool), language, (0, 1), 30, {}, 0)
    steps = best.all_steps()
    assert steps == max(every, key=score) and best.score == pytest.approx(score(steps), abs=1e-4)
    changed = [
        [score([*steps[:n], (step[0], place), *steps[n + 1 :]]) for place in range(3)] for n, step in enumerate(steps)
    ]
    np.testing.assert_allclose(
        search.substitutions(candidates, language, (0, 1), steps), np.array(changed) - best.score, atol=1e-4
    )


def test_a_word_is_an_arc_only_where_each_of_its_characters_is_close():
    classes, behind = np.tile([5, 7], (len(SPANS), 1)), np.zeros((len(SPANS), 2))
    behind[6, 1] = -20
    scores = np.zeros_like(behind)
    scores[1, 0] = 1  # of two ways to the same cut, this one is better
    arcs = Dictionary([(5, 7)]).arcs(SPANS, classes, scores, behind)
    assert sorted(arc.steps for arc in arcs[0]) == [((0, 0), (3, 1)), ((1, 0), (5, 1))]


@pytest.fixture(scope="module")
def recognizer(runs):
    return Recognizer.load(runs("crf_lines") / "model.hwr")


def test_it_reads_the_same_without_torch(recognizer, runs):
    with_torch = Recognizer(load_model(runs("crf_lines") / "model.hwr"))
    assert isinstance(recognizer.engine, ArrayEngine)
    ours, theirs = (one.recognize_line(row("山水木火")) for one in (recognizer, with_torch))
    assert ours.text == theirs.text == "山水木火"
    assert [one.confidence for one in ours.characters] == pytest.approx(
        [one.confidence for one in theirs.characters], abs=0.02
    )


def test_every_stroke_is_in_a_character_even_a_doubled_start_or_a_stray_tap(recognizer):
    strokes = [part for stroke in row("山水") for part in (stroke[:1], stroke)] + [[[1.0, 6.0]]]
    line = recognizer.recognize_line(strokes)
    assert line.text == "山水"
    assert [character.strokes for character in line.characters] == [list(range(6)), list(range(6, 15))]


def test_other_line_models_say_that_they_take_no_words(runs, recognizer):
    for options in ({"words": ["山水"]}, {"overlaid": True}):
        with pytest.raises(ModelError, match="crf_lines"):
            Recognizer.load(runs("text_lines") / "model.hwr").recognize_line(CROSS, **options)
    for options in ({"words": "山水"}, {"words": [5]}, {"overlaid": True, "vertical": True}, {"overlaid": "yes"}):
        with pytest.raises(ConfigError):
            recognizer.recognize_line(CROSS, **options)


def test_a_file_whose_class_has_no_script_is_refused(runs, tmp_path):
    model = load_model(runs("crf_lines") / "model.hwr")
    model.class_facts[0, 5] = 99
    save_model(model, tmp_path / "bad.hwr")
    with pytest.raises(ModelError, match="damaged"):
        Recognizer.load(tmp_path / "bad.hwr")


def test_a_real_text_gains_listed_words_and_everyday_forms(tmp_path):
    (tmp_path / "text.txt").write_text("山の水\n" * 50)
    mixed = f"model.text={tmp_path / 'text.txt'}", "model.listed_words=3000", "model.ngrams=300"
    assert (
        hwr(
            "train",
            "experiment=mqdf",
            "data.classes=山の水月日12",
            "model.dims=6",
            "prior=null",
            f"run_dir={tmp_path / 'part'}",
        ).code
        == 0
    )
    result = hwr(
        *("train", "experiment=crf_lines", "data.classes=山の水月日12", f"run_dir={tmp_path / 'run'}", *mixed),
        *(f"parts.character.file={tmp_path / 'part/model.hwr'}", "model.composed_lines=20", "model.overlaid_lines=5"),
        *("model.tuning_lines=4", "data.val_samples=20"),
    )
    assert result.code == 0, result.err
    model = load_model(tmp_path / "run/model.hwr")
    trigram, number = model.language_prior.numpy().trigram, model.labels.index
    assert 0 < len(trigram.bigrams) + len(trigram.trigrams) <= 300
    after_month = trigram.after(number("1"), number("月"))
    assert after_month[number("1")] == after_month[number("2")] > after_month[number("水")] + 2


def test_label_keeps_only_confident_readings(runs, model_file, tmp_path):
    scribble = [np.random.default_rng(0).uniform(0, 1, (9, 2)) + np.array([3.9, 0])]
    lines = [row("山水木"), [*row("山水木"), *scribble]]
    source = tmp_path / "lines.jsonl"
    source.write_text(
        "".join(json.dumps({"strokes": [s.tolist() for s in line], "writer": "w"}) + "\n" for line in lines)
    )
    model = runs("crf_lines") / "model.hwr"
    doubt = Recognizer.load(model).recognize_line(lines[1]).characters[-1].confidence

    def labelled(*flags):
        assert hwr("label", model, source, tmp_path / "out.jsonl", "--line", "--overwrite", *flags).code == 0
        return [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]

    assert [len(one["strokes"]) for one in labelled("--min-confidence", 0)] == [11, 12]
    [kept] = labelled("--min-confidence", doubt + 0.01)
    assert (kept["label"], kept["lengths"], kept["writer"]) == ("山水木", [3, 4, 4], "w")
    assert [one["label"] for one in labelled("--min-confidence", doubt + 0.01, "--runs")] == ["山水木"] * 2
    spaced = [*row("山水木"), *(stroke + np.array([7, 0]) for stroke in row("火山"))]
    source.write_text(json.dumps({"strokes": [stroke.tolist() for stroke in spaced]}))
    assert [one["label"] for one in labelled("--min-confidence", 0)] == ["山水木 火山"]
    assert transcribed(read_ink(tmp_path / "out.jsonl"))[0].lengths == [3, 4, 4, 4, 3]
    assert hwr("label", model, source, source, "--line", "--overwrite").code == 1

    characters = write_ink(tmp_path / "characters.jsonl", writers=2)
    assert hwr("label", model_file, characters, tmp_path / "own.jsonl", "--min-confidence", 0).code == 0
    assert len((tmp_path / "own.jsonl").read_text().splitlines()) == 20
    assert train(tmp_path / "self-trained", "mqdf", f"data.own_lines={tmp_path / 'out.jsonl'}")["val/top1"] > 0.7
