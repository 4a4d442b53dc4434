import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from hwr_lightning import read_ink
from hwr_lightning.formats.writing import write_ink
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.sample import make_sample
from tests.formats import layouts
from tests.formats.layouts import plain
from tests.support import CROSS, hwr, inks, refused
from tests.support import write_ink as write_synthetic

_numbers = st.floats(allow_nan=False, allow_infinity=False)
_strokes = st.lists(
    st.lists(st.lists(_numbers, min_size=2, max_size=3), min_size=1, max_size=4), min_size=1, max_size=3
)
_names = st.none() | st.text("角𠮷a1=+-@'\"<&,;. \n", min_size=1, max_size=4).filter(lambda name: name == name.strip())


@pytest.mark.parametrize("name", ["a.jsonl", "a.inkml", "a.csv", "a.jsonl.gz"])
@given(samples=st.lists(st.builds(make_sample, _strokes, _names, _names), min_size=1, max_size=3))
def test_full_formats_round_trip_exactly(tmp_path, name, samples):
    assert not write_ink(samples, tmp_path / name)
    again = read_ink(tmp_path / name)
    assert plain(again) == plain(samples)
    np.testing.assert_equal([(s.writer, s.times) for s in again], [(s.writer, s.times) for s in samples])


@pytest.mark.parametrize("name", ["a.pot", "a.sexp"])
@given(ink=inks, label=st.sampled_from("角!啰;"), scale=st.sampled_from([1, 1e-3, -7.5, 1e6]))
def test_whole_number_formats_keep_the_shape_and_say_what_they_lose(tmp_path, name, ink, label, scale):
    sample = make_sample([np.array(stroke) * scale for stroke in ink], label, "w")
    losses = " ".join(write_ink([sample], tmp_path / name))
    (again,) = read_ink(tmp_path / name)
    assert again.label == label and "writers left out" in losses
    assert "scaled" in losses or plain([again]) == plain([sample])
    np.testing.assert_allclose(*(clean(pack([s.strokes]), False).points for s in (again, sample)), atol=2e-3)


def test_pot_is_written_as_the_layout_says(tmp_path):
    write_ink([make_sample(strokes, label) for label, strokes in layouts.INK], tmp_path / "a.pot")
    assert (tmp_path / "a.pot").read_bytes() == layouts.pot()


def test_csv_labels_stay_text_in_a_spreadsheet(tmp_path):
    write_ink([make_sample([[[0, 0]]], label) for label in ("=1+1", "-", "@a", "007", "1/2", "桜")], tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert [row["label"] for row in csv.DictReader(file)] == ["'=1+1", "'-", "'@a", "'007", "'1/2", "桜"]


def test_convert_never_loses_a_file(tmp_path):
    write_ink([make_sample(CROSS, "十"), make_sample(CROSS, "𠮷")], tmp_path / "a.jsonl")
    assert hwr("convert", tmp_path / "a.jsonl", tmp_path / "b.inkml").out.endswith("2 sample(s)\n")
    assert refused(hwr("convert", tmp_path / "a.jsonl", tmp_path / "b.inkml"), "--overwrite")
    assert refused(hwr("convert", tmp_path / "a.jsonl", tmp_path / "b.pot"), "a.jsonl: line 2", "GBK")
    assert refused(hwr("convert", tmp_path / "a.jsonl", tmp_path / "b.doc"), ".inkml")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.jsonl", "b.inkml"]


def test_inspect_notices_upside_down_ink_and_draws_it(tmp_path):
    ink = write_synthetic(tmp_path / "a.jsonl")
    upright = json.loads(hwr("inspect", ink, "--json").out)
    assert (upright["samples"], upright["classes"], upright["writers"], upright["problems"]) == (50, 10, 5, [])
    assert "upside down" in hwr("inspect", ink, "--y-axis", "up", "--sheet", tmp_path / "sheet.png").out
    assert len(Image.open(tmp_path / "sheet.png").getcolors(1 << 20)) > 100
