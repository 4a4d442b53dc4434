import pytest
import torch

from hwr_lightning import Recognizer, read_ink
from hwr_lightning.inference.evaluation.characters import evaluate
from hwr_lightning.ink.batch import pack
from tests.support import CLASSES, CROSS, EXPERIMENTS, hwr, refused, synthetic, train, write_ink

# Their usual tiny models are too small to hold two more classes.
ROOMIER = {
    "confusion_heads": ["parts.base.model.dims=12"],
    "imdcnn": ["model.convolutions=[24,24,32,48]", "trainer.max_epochs=10"],
    "nn8": ["model.hidden=[128,128]", "trainer.max_epochs=10"],
}
NOT_INHERITED = ("model.network.", "model.composed_lines", "model.tuning.")  # from the model that is fine-tuned


def fine_tune(tmp_path, experiment, start, *overrides):
    ink = write_ink(tmp_path / "mine.jsonl", "口あZ", writers=6)
    data = ["data=files", f"data.train={ink}", "data.samples_per_class=90", "data.batch_size=30"]
    kept = [setting for setting in EXPERIMENTS[experiment] if setting.startswith(NOT_INHERITED)]
    return hwr(
        "train",
        f"experiment={experiment}",
        f"init_from={start}",
        *data,
        *kept,
        f"run_dir={tmp_path / 'run'}",
        *overrides,
    )


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_new_classes_are_added_and_old_ones_kept(runs, experiment, tmp_path):
    tunes_every_weight = experiment in ("custom", "lstm", "transformer", "lstm_ctc")
    rehearsal = ["data.min_samples=90"] if experiment == "custom" else []  # the others add template ink themselves
    start = runs(experiment) / "model.hwr"
    if experiment in ROOMIER:
        train(tmp_path / "start", experiment, *ROOMIER[experiment])
        start = tmp_path / "start/model.hwr"
    result = fine_tune(tmp_path, experiment, start, *rehearsal)
    assert result.code == 0, result.err
    before, after = Recognizer.load(start), Recognizer.load(tmp_path / "run/model.hwr")
    assert after.labels == [*CLASSES, "Z", "あ"] and after.model.credits == before.model.credits
    assert evaluate(after, read_ink(tmp_path / "mine.jsonl")).overall.top(1) > 0.8
    old = list(synthetic(writers=20).samples(CLASSES))
    assert evaluate(after, old).overall.top(1) > evaluate(before, old).overall.top(1) - 0.1
    if tunes_every_weight:
        return
    untouched = torch.tensor([[index for index, label in enumerate(CLASSES) if label != "口"]])
    # A combiner's score is relative to the other classes, but its members' are not.
    models = [r.model for r in (before, after)]
    if models[0].kind == "mce_combiner":
        models = [model.part(list(model.parts)[-1]) for model in models]
    scores = [model(model.prepare(pack([CROSS])), untouched) for model in models]
    torch.testing.assert_close(*scores, atol=1e-3, rtol=1e-4)


def test_a_whole_network_can_be_tuned_with_templates_for_rehearsal(runs, tmp_path):
    start = runs("nn8") / "model.hwr"
    assert fine_tune(tmp_path, "nn8", start, "model.tune=all", "trainer.max_epochs=3").code == 0
    before, after = Recognizer.load(start), Recognizer.load(tmp_path / "run/model.hwr")
    assert not torch.equal(before.model.backbone.hidden[0].weight, after.model.backbone.hidden[0].weight)
    assert evaluate(after, synthetic(writers=20).samples(CLASSES)).overall.top(1) > 0.8


@pytest.mark.parametrize(("experiment", "start"), [("mqdf", "nn8"), ("nn8", "mqdf")])
def test_a_model_of_another_kind_is_refused(runs, tmp_path, experiment, start):
    assert refused(fine_tune(tmp_path, experiment, runs(start) / "model.hwr"), "init_from", "network", "mqdf")
