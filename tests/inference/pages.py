"""Composed pages whose true lines are known."""

from functools import cache

import numpy as np

from hwr_lightning.ink.batch import pack
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.line_writers import LineStyle, write_line

PROSE = (
    "今日は朝から雨が降っていたので、駅の近くの喫茶店でコーヒーを一杯飲みました。"
    "三時に友達と会う約束があり、二人で新しい図書館へ行くつもりです。ここに書いてください。"
)


@cache
def template(label):
    strokes = kanjivg.load(label, False)[0].strokes
    return [np.vstack([stroke[:: max(len(stroke) // 8, 1)], stroke[-1:]]) for stroke in strokes]


def written(text, rng, vertical=False, aspect=1.0, ink_of=template, **style):
    settings = {"aspect": (aspect, aspect), "slope": 0.004, "drift": 0.01, "kana_size": (0.7, 1), "late": 0} | style
    inks = pack([ink_of(label) for label in text])
    return write_line(text, inks, LineStyle(**settings), rng, vertical).sample.strokes


def page_lines(texts, rng, vertical=False, pitch=1.6, angle=0.0, **style):
    """The strokes of each line. The pitch is in kanji, and the whole page is turned clockwise by the angle."""
    width = style.get("aspect", 1.0) ** 0.5
    step = np.array([-pitch * width, 0] if vertical else [0, pitch])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    lines = [written(text, rng, vertical, **style) for text in texts]
    return [[(stroke + number * step) @ turn for stroke in line] for number, line in enumerate(lines)]


def prose(lengths, rng):
    return [(PROSE * 2)[start : start + length] for length in lengths for start in [rng.integers(len(PROSE))]]


def in_order(pieces, order):
    """The strokes of the pieces when they are written in this order, and the stroke numbers of each piece."""
    strokes, numbers = [], {}
    for index in order:
        numbers[index] = list(range(len(strokes), len(strokes) + len(pieces[index])))
        strokes += pieces[index]
    return strokes, [numbers[index] for index in range(len(pieces))]
