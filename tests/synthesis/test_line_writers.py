import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.line import drop_doubled_starts, estimate_aspect
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.line_writers import LineStyle, write_line

TEXT = "駅の前でコーヒーを飲みます。"
INKS = pack([kanjivg.load(character, False)[0].strokes for character in TEXT])


def written(seed, vertical=False, **style):
    return write_line(TEXT, INKS, LineStyle(**style), np.random.default_rng(seed), vertical)


def ink_of(line, character):
    return np.concatenate(line.sample.strokes)[line.owners == TEXT.index(character)]


@given(st.integers(0, 999), st.booleans())
def test_every_point_is_kept_with_its_character_and_the_text_runs_on(seed, vertical):
    line = written(seed, vertical, run_on=0.2, late=0.2)
    assert np.bincount(line.owners).tolist() == np.diff(INKS.strokes[INKS.samples]).tolist()
    starts = [np.concatenate(line.sample.strokes)[line.owners == i, int(vertical)].min() for i in range(len(TEXT))]
    assert starts == sorted(starts)
    assert line.sample.lengths is None or sum(line.sample.lengths) == len(line.sample.strokes)


def test_a_column_turns_the_long_vowel_mark_and_moves_the_full_stop_to_the_right():
    column = written(0, vertical=True, slope=0, drift=0, lift_noise=0, slant=0)
    width, height = np.ptp(ink_of(column, "ー"), axis=0)
    assert height > 4 * width and ink_of(column, "。")[:, 0].mean() > ink_of(column, "駅")[:, 0].mean() + 0.1


@pytest.mark.parametrize("aspect", [0.45, 1.0, 1.6])
def test_the_aspect_is_estimated_from_the_ink(aspect):
    found = [estimate_aspect(pack([written(seed, aspect=(aspect, aspect)).sample.strokes])) for seed in range(9)]
    assert np.median(found) == pytest.approx(aspect, rel=0.3)


def test_doubled_starts_go_and_true_dots_stay():
    ink, sources = drop_doubled_starts(
        pack([[[[0, 0]], [[0, 0], [0, 9]], [[0, 12]], [[5, 0], [5, 0]], [[5, 0], [9, 9]]]])
    )
    assert sources == [[0, 1], [2], [3, 4]] and np.diff(ink.strokes).tolist() == [2, 1, 2]
