"""The centre lines of strokes that an app painted as filled outlines."""

import numpy as np
import pytest
from matplotlib.textpath import TextPath

from benchmarks.harness.outlines import STYLES, as_svg, departures, discs, flat_caps, round_caps
from hwr_lightning import InkError

WIDTH = 1.0


def scribbles(count, seed=0):
    """Strokes that turn at random, so that some cross themselves. They set out right or down, as writing does."""
    rng = np.random.default_rng(seed)
    strokes = []
    for number in range(count):
        turns = rng.normal(rng.choice([0, 0, 0, 0.25]), 0.1, rng.integers(8, 40))
        steps = 0.7 * np.exp(1j * (number % 2 * np.pi / 2 + turns.cumsum()))
        points = steps.cumsum() + 60 * complex(number % 8, number // 8)
        strokes.append(np.column_stack([points.real, points.imag]))
    return strokes


def recovered(read, outlines):
    (sample,) = read(as_svg(outlines))
    return sample.strokes


def assert_same(strokes, found, tolerance=0.5 * WIDTH):
    """In the same order and direction too."""
    assert len(found) == len(strokes)
    assert max(departures([stroke], [line])[0] for stroke, line in zip(strokes, found, strict=True)) < tolerance


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("grouping", ["a path for each stroke", "a path for each contour"])
def test_strokes_come_back_in_their_order_and_direction(read, style, grouping):
    strokes = scribbles(48)
    outlines = [STYLES[style](stroke, WIDTH) for stroke in strokes]
    if grouping == "a path for each contour":
        outlines = [[contour] for contours in outlines for contour in contours]
    assert_same(strokes, recovered(read, outlines))


@pytest.mark.parametrize("style", STYLES)
def test_all_the_strokes_in_one_path(read, style):
    strokes = scribbles(12)
    assert_same(strokes, recovered(read, [[c for stroke in strokes for c in STYLES[style](stroke, WIDTH)]]))


def test_strokes_that_run_left_and_up_or_turn_back_keep_their_direction(read):
    strokes = [
        np.array(points, float) for points in ([(30, 9), (0, 8)], [(9, 40), (20, 20)], [(0, 50), (30, 50), (2, 50.2)])
    ]
    assert_same(strokes, recovered(read, [round_caps(stroke, WIDTH) for stroke in strokes]))


def test_strokes_that_meet_stay_apart(read):
    box = [[(0, 0), (1, 20)], [(0, 0), (20, 1), (19, 20)], [(1, 20), (19, 20.5)]]
    strokes = [np.array(points, float) for points in box]
    assert_same(strokes, recovered(read, [round_caps(stroke, WIDTH) for stroke in strokes]))


@pytest.mark.parametrize("begins", ["where the pen ended", "anywhere"])
def test_outlines_that_do_not_begin_where_the_pen_did(read, begins):
    rng = np.random.default_rng(1)
    strokes = [np.array([[0, 0], (20, 2) if n % 2 else (-3, 20)]) + rng.uniform(0, 900, 2) for n in range(60)]
    if begins == "anywhere":
        outlines = [[np.roll(round_caps(stroke, WIDTH)[0], rng.integers(70), axis=0)] for stroke in strokes]
    else:
        outlines = [round_caps(stroke[::-1], WIDTH) for stroke in strokes]
    assert_same(strokes, recovered(read, outlines))


def circle(x, y, radius, turns=1.0, start=0.0):
    angles = start + np.linspace(0, 2 * np.pi * turns, int(30 * abs(turns)))
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def test_a_cap_that_winds_round_its_tip_leaves_no_curl(read):
    """As perfect-freehand draws the end of a stroke."""
    outline = np.vstack([[(0, -1)], circle(20, 0, 1, 1.5, -np.pi / 2), circle(0, 0, 1, 0.5, np.pi / 2)])
    assert_same([np.array([(0, 0), (20, 0)])], recovered(read, [[outline]]))


def test_a_dot_is_a_stroke_but_a_cap_and_a_blot_are_not(read):
    (stroke,) = scribbles(1)
    caps = [discs(stroke, WIDTH)[end] for end in (0, -1)]
    outlines = [flat_caps(stroke, WIDTH), caps[:1], caps[1:], [circle(50, 50, 0.7)], [circle(90, 90, 9)]]
    assert_same([stroke, np.array([(50, 50)])], recovered(read, outlines))


def test_the_short_strokes_of_a_heading_in_a_broad_pen_stay(read):
    heading = [np.array([(0, -50), (60, -48)]), np.array([(30, -80), (36, -72)])]
    outlines = [round_caps(stroke, 5) for stroke in heading] + [round_caps(s, WIDTH) for s in scribbles(30)]
    assert_same(heading + scribbles(30), recovered(read, outlines), 1.5)


def test_rings_and_branches_are_thinned(read):
    strokes = scribbles(6)
    ring = [circle(100, 100, 10.5), circle(100, 100, 9.5, -1)]
    tee = np.array([(0, 0), (30, 1), (30, 2), (15.5, 1.5), (16, 30), (15, 30), (14.5, 1.5), (0, 1)]) + 200
    *_, loop, bar, stem = recovered(read, [*(round_caps(stroke, WIDTH) for stroke in strokes), ring, [tee]])
    np.testing.assert_allclose(np.hypot(*(loop - 100).T), 10, atol=0.5)
    assert np.ptp(loop, axis=0).min() > 19
    assert_same([np.array([(200, 200.5), (230, 201.5)]), np.array([(215, 201), (215.5, 230)])], [bar, stem], 1.0)


def test_typed_text_in_outlines_and_table_rules_are_left_out(read, caplog):
    letters = [TextPath((9 * n, -50), letter, size=12).to_polygons() for n, letter in enumerate("Thelawofcosines,andE")]
    rules = [[np.array([(0, y), (99, y), (99, y + 1), (0, y + 1)])] for y in (-90, -80)]
    strokes = scribbles(24)
    assert_same(strokes, recovered(read, letters + [round_caps(stroke, WIDTH) for stroke in strokes] + rules))
    assert "typed characters left out: 20" in caplog.text


def test_an_icon_is_no_handwriting(read):
    with pytest.raises(InkError, match="no pen paths; filled shapes left out: 2"):
        read(as_svg([[circle(0, 0, 12), circle(0, 0, 10, -1)], [circle(0, 0, 3)]]))
