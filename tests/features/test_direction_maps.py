import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning.features.direction_maps import DirectionMaps
from hwr_lightning.ink.batch import pack
from tests.support import BOX, CROSS, inks, subdivided


def test_a_cross_has_its_lengths_and_its_ends_where_they_belong():
    maps = DirectionMaps(size=30, normalization="linear")(pack([CROSS]))[0]
    side, near, far = 29 / 1.16, 29 * 0.08 / 1.16, 29 * 1.08 / 1.16  # the unit square, in pixels
    air = -0.3 * side / 2  # from the right end up to the top
    np.testing.assert_allclose(maps.sum((0, 1)), [side, 0, side, *[0] * 5, side, 0, side, 0, air, air, 2, 2], atol=1e-3)
    centres = [np.tensordot(np.indices((30, 30)), maps[..., c]) / maps[..., c].sum() for c in (0, 14, 15)]
    np.testing.assert_allclose(centres, [[14.5] * 2, [(14.5 + near) / 2] * 2, [(14.5 + far) / 2] * 2], atol=1e-3)
    assert maps[14:16, :, 0].sum() == pytest.approx(side, abs=1e-3)  # the bar lies along a row


def test_the_orientations_ignore_order_and_direction():
    a, b = DirectionMaps()(pack([BOX, [stroke[::-1] for stroke in BOX[::-1]]]))
    np.testing.assert_allclose(a[..., 8:12], b[..., 8:12], atol=1e-4)
    np.testing.assert_allclose(np.roll(a[..., :8], 4, -1), b[..., :8], atol=1e-4)


@given(ink=inks, scale=st.floats(1e-4, 1e4), shift=st.floats(-1e4, 1e4), parts=st.integers(1, 7))
def test_place_units_and_sampling_rate_do_not_matter(ink, scale, shift, parts):
    a, b = DirectionMaps()(pack([ink, [(stroke + shift) * scale for stroke in subdivided(ink, parts)]]))
    np.testing.assert_allclose(a, b, atol=5e-3)
