import json

import numpy as np
import pytest

from hwr_lightning import ConfigError
from hwr_lightning.genetic import Gene, SearchSettings, search
from tests.support import TINY, hwr, refused

GENES = {name: Gene(low=-1, high=1) for name in "abcde"}


def bowl(values):
    return -sum(value**2 for value in values.values())


def test_genes():
    assert Gene(low=1, high=100, log=True, integer=True).value(0.5) == 10
    assert [Gene(choices=["a", "b"]).value(position) for position in (0, 0.49, 1)] == ["a", "a", "b"]
    with pytest.raises(ConfigError, match="positive low"):
        Gene.parse({"low": 0, "high": 1, "log": True}, "gene")


def test_it_beats_random_search_on_a_bowl():
    def result(algorithm):
        settings = SearchSettings(genes=GENES, population=10, generations=15, algorithm=algorithm)
        return np.mean([search(settings, bowl, seed).fitness for seed in range(3)])

    assert result("genetic") > result("random") / 2


def test_an_interrupted_search_ends_like_an_unbroken_one_and_repeats_no_generation(tmp_path):
    settings, calls = SearchSettings(genes=GENES, population=4, generations=5), []

    def counted(values):
        calls.append(values)
        if len(calls) == 10:
            raise KeyboardInterrupt
        return bowl(values)

    with pytest.raises(KeyboardInterrupt):
        search(settings, counted, 3, tmp_path / "broken")
    assert search(settings, counted, 3, tmp_path / "broken") == search(settings, bowl, 3, tmp_path / "whole")
    assert (tmp_path / "broken").read_text() == (tmp_path / "whole").read_text() and len(calls) == 10 + 12


def test_searching_an_experiment(tmp_path):
    genes = tmp_path / "genes.yaml"
    genes.write_text("population: 3\ngenerations: 2\ngenes:\n  model.dims: {low: 1, high: 30, integer: true}\n")
    result = hwr("search", genes, tmp_path / "s", *TINY)
    assert result.code == 0, result.err
    scores = [json.loads(path.read_text())["val/top1"] for path in tmp_path.glob("s/*/metrics.json")]
    assert json.loads(result.out)["metric"] == max(scores) and len(scores) > 2
    assert refused(hwr("search", genes, tmp_path / "s", *TINY), "--resume")
    again = hwr("search", genes, tmp_path / "s", *TINY, "--resume")
    assert again.out == result.out and "training" not in again.err
    genes.write_text("genes:\n  model.dimz: {low: 1, high: 2}\n")
    assert refused(hwr("search", genes, tmp_path / "t", *TINY), "did you mean model.dims")
