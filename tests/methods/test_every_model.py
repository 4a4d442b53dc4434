"""What every model must do, whatever its method."""

import json

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from hwr_lightning import Recognizer
from hwr_lightning.inference import shortlists
from hwr_lightning.inference.storage.model_file import load_model, save_model
from hwr_lightning.ink.batch import pack
from hwr_lightning.methods.markov.model import ChainModel
from tests.support import BOX, CLASSES, CROSS, subdivided, synthetic


@pytest.fixture
def model(runs, experiment):
    return load_model(runs(experiment) / "model.hwr")


def test_it_learns(runs, experiment):
    metrics = json.loads((runs(experiment) / "metrics.json").read_text())
    assert metrics["val/top1"] > 0.7 and metrics["val/samples"] == 150
    assert Recognizer.load(runs(experiment) / "model.hwr").recognize(BOX)[0].label == "口"


@torch.no_grad()
def test_candidates_get_the_scores_that_they_have_among_all_classes(model):
    inputs = model.prepare(synthetic().ink(np.arange(0, 50, 7)))
    candidates = torch.randint(len(CLASSES), (8, 3), generator=torch.Generator().manual_seed(0))
    torch.testing.assert_close(model(inputs, candidates), model(inputs).gather(1, candidates), atol=1e-3, rtol=1e-4)


@torch.no_grad()
def test_degenerate_ink_gets_finite_scores(model):
    samples = [[[[3, 3]]], [[[0, 0], [9, 0]]], [[[3, 3]] * 9], [[[0, 0], [0, 0], [4, 4], [4, 4]]], CROSS * 30]
    scores = model(model.prepare(pack(samples)))
    assert (scores < torch.inf).all() and scores.isfinite().any(1).all()
    assert scores.isfinite().all() or isinstance(model, ChainModel)  # which cannot score ink shorter than a class


@settings(max_examples=8)
@given(index=st.integers(0, 49), scale=st.floats(1e-6, 1e6), shift=st.floats(-1e3, 1e3), parts=st.integers(1, 5))
def test_place_units_and_sampling_rate_do_not_matter(model, index, scale, shift, parts):
    ink = synthetic().ink(np.array([index])).sample(0)
    a, b = (Recognizer(model).recognize(x) for x in (ink, [(s + shift) * scale for s in subdivided(ink, parts)]))
    assert dict(a) == pytest.approx(dict(b), abs=2e-3)


def test_batches_answer_like_single_samples(model):
    recognizer, samples = Recognizer(model), [s.strokes for s in synthetic(writers=7).samples(CLASSES)]
    for strokes, candidates in zip(samples, recognizer.recognize_batch(samples, top_k=99), strict=True):
        probabilities = [candidate.probability for candidate in candidates]
        assert probabilities == sorted(probabilities, reverse=True)
        # A class that cannot be scored is not listed, but has its share of the chance that the ink is a scribble.
        unlisted = len(CLASSES) - len(candidates)
        assert 1 - unlisted * probabilities[-1] - 1e-5 <= sum(probabilities) <= 1 + 1e-5
        assert dict(recognizer.recognize(strokes)) == pytest.approx(dict(candidates), abs=1e-3)


def with_short_lists(model):
    """The tiny models list all their classes, unless they are told otherwise."""
    for scorer in model.modules():
        if hasattr(getattr(scorer, "settings", None), "candidates"):
            scorer.settings = scorer.settings.model_copy(update={"candidates": 4})
    return model


@pytest.mark.parametrize("only", [None, "山火", "一二三口水", CLASSES[1:]])
def test_neither_the_batch_nor_top_k_changes_the_answer(model, only, monkeypatch, tmp_path):
    monkeypatch.setattr(shortlists, "FEW_CLASSES", 2)
    save_model(with_short_lists(model), tmp_path / "model.hwr")
    recognizer, random = Recognizer.load(tmp_path / "model.hwr"), np.random.default_rng(0)
    inks = [CROSS, BOX, *(list(random.uniform(0, 9, (count % 4 + 1, 3, 2))) for count in range(8))]  # close calls
    together = {top_k: recognizer.recognize_batch(inks, top_k, only) for top_k in (1, 3, 99)}
    for number, ink in enumerate(inks):
        alone = recognizer.recognize(ink, 99, only)
        assert len(alone) == len(only or CLASSES) or isinstance(model, ChainModel)
        for answers in together.values():
            assert answers[number][0] == (alone[0].label, pytest.approx(alone[0].probability, abs=1e-4))
            assert dict(answers[number]) == pytest.approx(
                {c.label: dict(alone)[c.label] for c in answers[number]}, abs=1e-4
            )


@pytest.mark.parametrize("name", ["text_lines", "crf_lines", "ctc_lines", "lstm_ctc"])
def test_top_k_does_not_change_a_line(runs, name):
    model = load_model(runs(name) / "model.hwr")
    model.settings = model.settings.model_copy(update={"beam": 1})
    recognizer, random = Recognizer(model), np.random.default_rng(0)
    for _ in range(5):
        strokes = [np.add(random.uniform(0, 1, (3, 2)), [place, 0]) for place in np.arange(0, 6, 0.4)]
        assert recognizer.recognize_line(strokes, 1).characters == recognizer.recognize_line(strokes, 50).characters


def test_saving_what_was_loaded_gives_the_same_file(model, runs, experiment, tmp_path):
    save_model(model, tmp_path / "again.hwr")
    assert (tmp_path / "again.hwr").read_bytes() == (runs(experiment) / "model.hwr").read_bytes()
    assert any("KanjiVG" in credit for credit in model.credits)


@pytest.mark.parametrize("with_grad", [False, True])
def test_it_keeps_to_the_device_that_it_is_on(model, with_grad):
    inputs = model.prepare(pack([CROSS, BOX]))
    with torch.set_grad_enabled(with_grad), torch.device("meta"):  # a tensor made without a device lands there
        scores = model(inputs)
    torch.testing.assert_close(scores, model(inputs), atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("name", ["mqdf", "ssdcnn"])
def test_models_whose_shapes_are_fixed_run_off_the_cpu(runs, name):
    model = load_model(runs(name) / "model.hwr").to("meta")
    scores = model(model.prepare(pack([CROSS, BOX])))
    assert scores.device.type == "meta" and scores.shape == (2, len(CLASSES))
