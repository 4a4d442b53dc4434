import json

import numpy as np
import pytest
import torch
from scipy.special import expit

from hwr_lightning import Recognizer
from hwr_lightning.core.scorer import inputs_of
from hwr_lightning.data.file_data import FileData
from hwr_lightning.inference.storage.model_file import load_model, save_model
from hwr_lightning.ink.batch import pack
from hwr_lightning.methods.combiner.candidate_scores import CandidateScores
from hwr_lightning.methods.combiner.combination import combination_loss, combine
from hwr_lightning.methods.combiner.fitting import MceFitter, MceSearch, MceSettings, halved_rate
from tests.support import BOX, CROSS, hwr, refused, synthetic, tiny, train, write_ink


def test_the_functions_are_the_papers():
    scores, weights = (
        torch.tensor([0.5, -1.0]),
        torch.tensor([1.0, 2.0, 0.3, np.log(2), -1.0, 0.5, 0.0, np.log(3)]).float(),
    )
    assert combine(scores, weights[:2], 0, 1.0) == -1.5
    assert combine(scores, weights, 2, 1.5) == pytest.approx(np.log(2 * expit(1.5 * -1.2) + 3 * expit(1.5 * -1.0)))


def test_the_three_losses():
    combined, is_truth = -torch.arange(30.0).expand(3, -1), torch.arange(30) == torch.tensor([[0], [19], [24]])
    frequency = torch.tensor([2.0, 1.0, 0.5])
    losses = {
        name: combination_loss(combined, is_truth, name, 0.1, frequency) for name in ("mce", "likelihood", "top20")
    }
    np.testing.assert_allclose(losses["mce"], expit([-0.1, 1.9, 2.4]), rtol=1e-6)
    np.testing.assert_allclose(losses["likelihood"], expit([-0.1, 1.9, 2.4]) / [2, 1, 0.5], rtol=1e-6)
    np.testing.assert_allclose(losses["top20"], [0, 0, expit(0.5)], rtol=1e-6)


def test_the_rate_halves_after_three_failures_running():
    assert [halved_rate(8, losses) for losses in ([5, 6, 7], [5, 6, 7, 7], [5, 6, 7, 1, 2, 3], [1] * 7)] == [8, 4, 8, 2]


def test_pruning_keeps_the_target_and_the_best_competitors():
    scores = torch.tensor([[[1.0, 1.0], [-9.0, -9.0], [5.0, -1.0], [0.0, 3.0]]])
    pruned = CandidateScores(scores, torch.tensor([[10, 11, 12, 13]]), torch.tensor([11])).pruned(3)
    assert pruned.classes.tolist() == [[11, 12, 13]]
    assert pruned.scores.tolist() == [[[-9, -9], [5, -1], [0, 3]]]


def test_a_step_is_the_gradient_times_epsilon_times_the_root_of_the_groups():
    data = two_experts(200, 0)
    fitter = MceFitter(data, 6, MceSearch(), seed=0)
    start = fitter.fit(MceSettings()).weights.repeat(6, 1).requires_grad_()
    combined = (data.scores * start).sum(-1)
    best_competitor = combined.masked_fill(data.is_target, -torch.inf).amax(1)
    (best_competitor - combined[data.is_target]).sigmoid().mean().backward()
    stepped = fitter.fit(MceSettings(groups=6, iterations=1, epsilon=2))
    torch.testing.assert_close(stepped.weights, start.detach() - 2 * 6**0.5 * start.grad)


def two_experts(samples, seed):
    """Member 0 knows the even classes and member 1 the odd ones; about the others, each says only noise."""
    generator = torch.Generator().manual_seed(seed)
    targets, classes = torch.randint(6, (samples,), generator=generator), torch.arange(6).expand(samples, -1)
    knows = (classes[..., None] % 2 == torch.arange(2)).float()
    noise = torch.randn(samples, 6, 2, generator=generator)
    return CandidateScores(
        knows * 2 * (classes == targets[:, None])[..., None] + noise * (1.5 - 1.2 * knows), classes, targets
    )


@pytest.mark.parametrize("units", [0, 2, 3])
def test_groups_find_which_member_to_trust(units):
    fitter, test = (
        MceFitter(two_experts(6000, 0), 6, MceSearch(units=units, iterations=25), seed=0),
        two_experts(2000, 1),
    )
    one, two, own = (fitter.fit(MceSettings(groups=groups, iterations=25)) for groups in (1, 2, 6))
    assert fitter.accuracy(one, test) < 0.8 and min(fitter.accuracy(two, test), fitter.accuracy(own, test)) > 0.9
    assert two.group_of.tolist() in ([0, 1] * 3, [1, 0] * 3)


@pytest.mark.parametrize(
    "options", ["model.loss=likelihood model.units=2", "model.loss=top20 model.fitness=training_loss"]
)
def test_any_models_can_be_members(runs, tmp_path, options):
    members = [
        f"{key}={runs(name) / 'model.hwr'}"
        for key, name in (
            ("parts.offline.file", "nn8"),
            ("parts.online.file", "cube_search"),
            ("+parts.third.file", "mqdf"),
        )
    ]
    assert train(tmp_path, "mce_combiner", *members, *options.split())["val/top1"] > 0.85
    assert [part.kind for part in load_model(tmp_path / "model.hwr").parts.values()] == [
        "network",
        "cube_search",
        "mqdf",
    ]
    assert [json.loads(line)["generation"] for line in (tmp_path / "logs/search.jsonl").read_text().splitlines()] == [
        1,
        2,
    ]


def test_refusals(model_file, tmp_path):
    both = [f"parts.{name}.file={model_file}" for name in ("offline", "online")]
    assert refused(
        hwr(*tiny(tmp_path, "mce_combiner", *both, "data.classes=一二金")), "parts.offline", "only in the data: 金"
    )
    assert refused(hwr(*tiny(tmp_path, "mce_combiner", *both, "model.coarse=other")), "model.coarse")
    assert refused(hwr(*tiny(tmp_path, "mce_combiner", "+model.tuning.genes.beta={low:1,high:2}")), "beta")


def test_members_and_combiner_get_different_writers(tmp_path):
    ink = str(write_ink(tmp_path / "a.jsonl", writers=9))
    main, reserve = (FileData(train=ink, use=use, seed=0) for use in ("main", "reserve"))
    writers = [set(part.writers) for part in (main.real, reserve.real, main.val)]
    assert all(writers) and sum(map(len, writers)) == len(set.union(*writers)) == 9


@torch.no_grad()
def test_the_prior_favours_common_characters_by_its_weight(model_file, tmp_path):
    members = [f"parts.{name}.file={model_file}" for name in ("offline", "online")]
    train(tmp_path, "mce_combiner", *members, "model.prior_weight=0.25", "prior=null")
    model = load_model(tmp_path / "model.hwr")
    priors = dict(zip(model.labels, model.log_priors.tolist(), strict=True))
    assert priors["人"] > priors["火"] > 0 and any("wordfreq" in credit for credit in model.credits)
    inputs = model.prepare(pack([CROSS]))
    scores, classes = model.member_scores(inputs, 10)
    added, model.log_priors = 0.25 * model.log_priors[classes, None], None
    torch.testing.assert_close(scores, model.member_scores(inputs, 10)[0] + added)


@torch.no_grad()
def test_absolute_adds_the_mean_of_the_members_best_logits(runs):
    model = load_model(runs("best") / "model.hwr")
    inputs, asked = model.prepare(pack([CROSS, BOX])), torch.tensor([[3, 0], [5, 9]])
    members = [model.part(name)(inputs_of(name, inputs)) / model.part(name).temperature for name in model.parts]
    level = torch.stack([logits.amax(1, keepdim=True) for logits in members]).mean(0)
    absolute = model(inputs), model(inputs, asked)
    model.settings = model.settings.model_copy(update={"absolute": False})
    torch.testing.assert_close(absolute, (model(inputs) + level, model(inputs, asked) + level), atol=1e-3, rtol=1e-4)
    assert level.abs().min() > 0.01


def test_the_search_tries_no_more_groups_than_classes():
    settings = MceSearch(tuning={"genes": {"groups": {"low": 1, "high": 10**6, "log": True, "integer": True}}})
    gene = MceFitter(two_experts(20, 0), 6, settings, seed=0).tuning().genes["groups"]
    assert [gene.value(position) for position in (0, 0.5, 1)] == [1, 2, 6]


def test_best_gives_stroke_order_feedback(runs):
    assert Recognizer.load(runs("best") / "model.hwr").check_order(CROSS[::-1], "十").order == [1, 0]


def test_fitted_weights_beat_every_member_and_equal_trust(tmp_path):
    """Two members each take two classes for two others, and the third gives every class's score to the next."""
    gaussians = {
        "parts.offline": [0, 1, 2, 3, 4, 5, 4, 5, 8, 9],
        "parts.online": [0, 1, 2, 3, 4, 5, 6, 7, 2, 3],
        "+parts.third": [9, 0, 1, 2, 3, 4, 5, 6, 7, 8],
    }
    train(tmp_path / "sound", "mqdf", "model.max_prototypes=1")  # so that each class is one row
    for part, rows in gaussians.items():
        member = load_model(tmp_path / "sound/model.hwr").requires_grad_(False)
        for values in (member.means, member.axes, member.log_eigenvalues):
            values.copy_(values[rows])
        save_model(member, tmp_path / f"{part}.hwr")
    members = [f"{part}.file='{tmp_path}/{part}.hwr'" for part in gaussians]
    default_search = "model.tuning.population=8", "model.tuning.generations=5"
    train(tmp_path / "run", "mce_combiner", *members, *default_search)
    model, data = load_model(tmp_path / "run/model.hwr").requires_grad_(False), synthetic(writers=30, untaught=0)

    def errors(scorer):
        return (scorer(scorer.prepare(data.ink(np.arange(300)))).argmax(1).numpy() != data.targets).sum()

    fitted, best_member = errors(model), min(map(errors, model.parts.values()))
    model.weights.fill_(1)
    assert fitted < min(best_member, errors(model)) / 2
