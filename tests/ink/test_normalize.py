import numpy as np
import pytest

from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.normalize import normalize
from hwr_lightning.ink.resample import resample
from tests.support import BOX, subdivided

INK = clean(pack([[*BOX, [[20, 20], [45, 30], [30, 60]]]]))


def point_cloud(strokes):
    """Midpoints of very short pieces and their lengths: the integrals, by brute force."""
    fine = subdivided(strokes, 4000)
    middles = np.concatenate([(s[1:] + s[:-1]) / 2 for s in fine])
    return middles, np.concatenate([np.linalg.norm(np.diff(s, axis=0), axis=1) for s in fine])


def axis_map(values, mass, two_sided):
    centre = np.average(values, weights=mass)
    sides = (values < centre, values > centre) if two_sided else (slice(None), slice(None))
    low, high = (2 * np.average((values[side] - centre) ** 2, weights=mass[side]) ** 0.5 for side in sides)
    parabola = np.poly1d(np.polyfit([centre - low, centre, centre + high], [0, 0.5, 1], 2))
    straight = np.poly1d([0.5 / low, 0.5 - 0.5 * centre / low]), np.poly1d([0.5 / high, 0.5 - 0.5 * centre / high])
    return (
        centre,
        low + high,
        lambda x: np.select([x < centre - low, x > centre + high], [f(x) for f in straight], parabola(x)),
    )


@pytest.mark.parametrize(
    ("method", "two_sided", "peak"), [("moment", 0, 0), ("bimoment", 1, 0), ("p2dmn", 0, 0.75), ("p2dbmn", 1, 0.75)]
)
def test_maps_equal_a_plain_version_on_a_point_cloud(method, two_sided, peak):
    ink = resample(INK, 0.002)
    cloud, mass = point_cloud(INK.sample(0))
    whole = [axis_map(cloud[:, axis], mass, two_sided) for axis in (0, 1)]
    for axis in (0, 1):
        centre, extent, _ = whole[1 - axis]

        def strips(values, centre=centre, extent=extent):
            t = np.clip((values - centre) / (extent / 2), -1, 1) * peak
            return (-t).clip(0), 1 - abs(t), t.clip(0)

        expected = sum(
            weight * axis_map(cloud[:, axis], mass * (share + 1e-9), two_sided)[2](ink.points[:, axis])
            for weight, share in zip(strips(ink.points[:, 1 - axis]), strips(cloud[:, 1 - axis]), strict=True)
        )
        width = np.sin(np.pi / 2 * whole[axis][1] / max(whole[0][1], whole[1][1])) ** 0.5
        np.testing.assert_allclose(normalize(ink, method).points[:, axis], 0.5 + width * (expected - 0.5), atol=3e-3)


def test_linear_normalisation_maps_the_box_and_the_aspect_ratio():
    points = normalize(clean(pack([[[[0, 0], [30, 10]]]])), "linear").points
    np.testing.assert_allclose(np.ptp(points, axis=0), [1, np.sin(np.pi / 6) ** 0.5])


def test_bimoment_stays_monotone_on_very_lopsided_ink():
    ink = resample(clean(pack([[*[[[0, 0], [0, 10]]] * 40, [[0, 5], [100, 5]]]])), 0.01)
    assert (np.diff(normalize(ink, "bimoment").sample(0)[-1][:, 0]) > 0).all()
