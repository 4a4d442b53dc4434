import numpy as np
import pytest
from hypothesis import given
from scipy.interpolate import CubicHermiteSpline, make_interp_spline

from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.resample import resample
from hwr_lightning.ink.simplify import simplify
from tests.support import BOX, inks, subdivided


@pytest.mark.parametrize("interpolation", ["linear", "spline"])
@given(ink=inks)
def test_resampling_equals_scipy(interpolation, ink):
    for stroke, result in zip(map(np.array, ink), resample(pack([ink]), 7.0, interpolation).sample(0), strict=True):
        arc = np.r_[0, np.linalg.norm(np.diff(stroke, axis=0), axis=1).cumsum()]
        after, before = np.minimum(np.arange(len(arc)) + 1, len(arc) - 1), np.maximum(np.arange(len(arc)) - 1, 0)
        tangents = (stroke[after] - stroke[before]) / (arc[after] - arc[before])[:, None]
        curve = (
            CubicHermiteSpline(arc, stroke, tangents)
            if interpolation == "spline"
            else make_interp_spline(arc, stroke, 1)
        )
        assert abs(len(result) - 1 - arc[-1] / 7) < 1
        np.testing.assert_allclose(result, curve(np.linspace(0, arc[-1], len(result))), atol=1e-8)


def test_a_dot_stays_one_point_and_a_scribble_stays_bounded():
    assert resample(pack([[[[1, 1], [1, 1]]]]), 0.1).points.tolist() == [[1, 1]]
    assert len(resample(pack([[[[i % 2, 0] for i in range(10_000)]]]), 0.001).points) < 21_000


def test_simplifying_recovers_the_corners():
    assert [s.tolist() for s in simplify(pack([subdivided(BOX, 8)]), 0.5).sample(0)] == BOX
