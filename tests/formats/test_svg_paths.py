import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning import InkError
from hwr_lightning.formats.kanjivg import any_path_points, path_points
from hwr_lightning.synthesis.kanjivg import _files


def outcome(reader, data):
    try:
        return reader(data).round(6).tolist()
    except InkError as error:
        return str(error)


def test_kanjivgs_paths_come_out_as_the_library_has_them():
    paths = [
        data for files in list(_files().values())[::97] for data in re.findall(r' d="(.*?)"', files[-1].read_text())
    ]
    assert len(paths) > 500
    for data in paths:
        np.testing.assert_allclose(path_points(data), any_path_points(data), atol=1e-9)


@pytest.mark.parametrize(
    "data", ["", "M1,2", "M1,2 3,4", "M1,2L5,6", "M1e1,2c1,2,3,4,5,6", "M1,2c1,2,3", "M1,2c1-,2 3 4 5 6"]
)
def test_other_paths_are_left_to_the_library(data):
    assert outcome(path_points, data) == outcome(any_path_points, data)


@given(
    st.lists(st.tuples(st.sampled_from("CcSs"), st.lists(st.integers(-99, 99), min_size=12, max_size=12)), max_size=4)
)
def test_any_run_of_curves(commands):
    data = "m3.5-.25" + "".join(name + ",".join(str(n / 4) for n in numbers) for name, numbers in commands)
    np.testing.assert_allclose(path_points(data.replace(",-", "-")), any_path_points(data), atol=1e-9)
