from itertools import pairwise
from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning.features.direction import SIGMA, DirectionFeatures, direction_planes
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.normalize import Normalization
from tests.support import BOX, CROSS, inks, subdivided

every_normalization = pytest.mark.parametrize("normalization", get_args(Normalization))


def test_planes_equal_a_plain_integral():
    strokes = [np.array(stroke) / 100 for stroke in BOX]
    segments = [(a, b, 1) for s in strokes for a, b in pairwise(s)]
    segments += [(s[-1], t[0], 0.3) for s, t in pairwise(strokes)]
    nodes, expected = (np.arange(8) + 0.5) / 8, np.zeros((8, 8, 8))
    for a, b, weight in segments:
        k = int(np.arctan2(*(b - a)[::-1]) % (2 * np.pi) // (np.pi / 4))
        angles = np.pi / 4 * np.array([k, k + 1])
        parts = np.linalg.solve([np.cos(angles), np.sin(angles)], b - a)  # the parallelogram rule
        for x, y in a + (np.arange(500)[:, None] + 0.5) / 500 * (b - a):
            blur = np.exp(-((nodes[:, None] - y) ** 2 + (nodes - x) ** 2) / (2 * SIGMA**2))
            expected[[k, (k + 1) % 8]] += 8 * weight / 500 * parts[:, None, None] * blur
    ink = pack([strokes])
    np.testing.assert_allclose(direction_planes(ink, ink, 0.3).reshape(8, 8, 8), expected, atol=0.025)


def test_reversing_the_ink_swaps_opposite_planes():
    forward, backward = DirectionFeatures()(pack([BOX, [stroke[::-1] for stroke in BOX[::-1]]])).reshape(2, 8, 64)
    np.testing.assert_allclose(np.roll(forward, 4, axis=0), backward, atol=2e-3)


def test_undirected_features_add_opposite_planes_and_ignore_the_way_of_drawing():
    extractor = DirectionFeatures(undirected=True, imaginary_weight=0)
    forward, backward = extractor(pack([BOX, [stroke[::-1] for stroke in BOX]])).reshape(2, 3, 256)
    np.testing.assert_allclose(forward[2], np.hypot(forward[0], forward[1]), atol=1e-5)
    np.testing.assert_allclose(forward[2], backward[2], atol=2e-3)
    assert extractor.size == 768 and abs(forward[0] - backward[0]).max() > 0.5


def test_original_direction_ignores_the_stretch_that_normalisation_adds():
    ink = pack([[[[0, 0], [40, 10]]]])
    planes = {d: DirectionFeatures(direction=d, power=1)(ink).reshape(8, 64).sum(1) for d in ("original", "normalized")}
    assert planes["original"][1] / planes["original"][0] == pytest.approx(2**0.5 / 3, rel=1e-3)
    assert planes["normalized"][1] / planes["normalized"][0] > 1


@every_normalization
@given(ink=inks, scale=st.floats(1e-4, 1e4), shift=st.floats(-1e4, 1e4), parts=st.integers(1, 7))
def test_place_units_and_sampling_rate_do_not_matter(normalization, ink, scale, shift, parts):
    moved = [(stroke + np.array([shift, -2 * shift])) * scale for stroke in subdivided(ink, parts)]
    a, b = DirectionFeatures(normalization=normalization)(pack([ink, moved]))
    np.testing.assert_allclose(a, b, atol=5e-3)


@every_normalization
@pytest.mark.parametrize("interpolation", ["none", "linear", "spline"])
def test_degenerate_ink_gives_finite_features(normalization, interpolation):
    samples = [[[[3, 3]]], [[[3, 3]] * 5], [[[0, 0], [9, 0]]], [[[0, 0], [0, 9]]], [[[0, 0]], [[5, 5]]], CROSS * 30]
    features = DirectionFeatures(normalization=normalization, interpolation=interpolation, drop_repeats=False)(
        pack(samples)
    )
    assert np.isfinite(features).all() and features.any(axis=1).all()
