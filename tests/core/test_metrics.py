from types import SimpleNamespace

import pytest
import torch
from sklearn.metrics import top_k_accuracy_score

from hwr_lightning.core.metrics import Calibration, LineRates, TopK
from hwr_lightning.data.loading import IGNORE
from hwr_lightning.ink.sample import Sample


def test_top_k_equals_scikit_learns():
    torch.manual_seed(0)
    scores, targets = torch.randn(200, 15), torch.randint(15, (200,))
    metric = TopK(torch.arange(15))
    metric.update(scores.argsort(descending=True), targets)
    metric.update(scores.argsort(descending=True), torch.full((200,), IGNORE))
    expected = {f"top{k}": top_k_accuracy_score(targets, scores, k=k) for k in (1, 2, 3, 10)} | {"samples": 200}
    assert {name: float(value) for name, value in metric.compute().items()} == pytest.approx(expected)


@pytest.mark.parametrize("temperature", [0.5, 7.0])
def test_calibration_recovers_the_temperature_that_made_the_labels(temperature):
    torch.manual_seed(0)
    logits, metric = 2 * torch.randn(5000, 8), Calibration()
    metric.update(*(logits * temperature).sort(descending=True), torch.multinomial(logits.softmax(1), 1)[:, 0])
    assert metric.compute()["temperature"] == pytest.approx(temperature, rel=0.08)


def test_a_few_right_answers_do_not_buy_certainty():
    metric = Calibration()
    metric.update(torch.tensor([[0.0, -30.0]] * 8), torch.tensor([[0, 1]] * 8), torch.zeros(8, dtype=torch.long))
    assert torch.sigmoid(30 / metric.compute()["temperature"]) == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize(("labels", "rate"), [("?", 1), ("?？", 0)])
def test_line_rates_tell_widths_apart_only_if_the_model_does(labels, rate):
    metric = LineRates(labels=labels)
    metric.update(Sample([], "？"), SimpleNamespace(characters=[SimpleNamespace(label="?", strokes=[0])]))
    assert metric.compute()["accurate_rate"] == rate
