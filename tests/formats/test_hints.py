"""The context and the writing area that a sample may carry."""

import json

import numpy as np
import pytest

from hwr_lightning import InkError, read_ink
from hwr_lightning.formats.writing import write_ink
from hwr_lightning.ink.sample import check_area
from tests.support import CROSS

HINTED = {"label": "十", "strokes": CROSS, "context": "第 ", "area": [-10, -20, 120.5, 150]}


def file_of(tmp_path, record):
    (tmp_path / "in.jsonl").write_text(json.dumps(record))
    return tmp_path / "in.jsonl"


def test_the_native_format_keeps_both_hints(tmp_path):
    (sample,) = read_ink(file_of(tmp_path, HINTED))
    assert (sample.context, sample.area) == ("第 ", (-10, -20, 120.5, 150))
    assert not write_ink([sample], tmp_path / "out.jsonl")
    assert json.loads((tmp_path / "out.jsonl").read_text()) == HINTED


def test_the_area_is_flipped_with_the_ink(tmp_path):
    corners = {"strokes": [[[5, 10], [35, 50]]], "area": [5, 10, 30, 40]}
    (sample,) = read_ink(file_of(tmp_path, corners), y_axis="up")
    assert sample.area == (*sample.strokes[0].min(axis=0), 30, 40)


@pytest.mark.parametrize("name", ["a.inkml", "a.csv", "a.pot", "a.sexp"])
def test_other_formats_say_that_they_lose_them(tmp_path, name):
    losses = write_ink(read_ink(file_of(tmp_path, HINTED)), tmp_path / name)
    assert losses["samples whose context is left out"] == losses["samples whose writing area is left out"] == 1


@pytest.mark.parametrize(
    "hint",
    [
        {"context": 5},
        {"area": "0011"},
        {"area": [0, 0, 1]},
        {"area": [0, 0, 0, 1]},
        {"area": [0, 0, 1, -1]},
        {"area": [0, 0, True, 1]},
        {"area": [0, float("nan"), 1, 1]},
        {"area": [0, 0, 10**400, 1]},
    ],
)
def test_a_bad_hint_is_named_with_its_line(tmp_path, hint):
    with pytest.raises(InkError, match=rf"in\.jsonl: line 1: .*{next(iter(hint))}"):
        read_ink(file_of(tmp_path, HINTED | hint))


def test_an_area_may_be_an_array():
    assert check_area(np.array([0, -1, 2, 3])) == (0, -1, 2, 3)
