"""Composed pages whose true lines are known."""

from functools import cache

import numpy as np

from hwr_lightning.inference.pages.ink import pack_page
from hwr_lightning.inference.pages.layout import find_layouts
from hwr_lightning.ink.batch import pack
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.line_writers import LineStyle, write_line
from hwr_runtime.answers import Line, LineCharacter

PROSE = (
    "今日は朝から雨が降っていたので、駅の近くの喫茶店でコーヒーを一杯飲みました。"
    "三時に友達と会う約束があり、二人で新しい図書館へ行くつもりです。ここに書いてください。"
)
TEXTS = ["今日は朝から雨です", "コーヒーを一杯飲む", "駅の近くで会う"]
TIDY = {"gap": (0.2, 0.2), "gap_noise": 0.02, "size_noise": 0.02, "aspect_noise": 0.02, "run_on": 0, "spread": 0}


def reads_as(label, confidence=0.9):
    """A line model that takes any strokes for one character."""
    return lambda strokes, _: Line(label, [LineCharacter(label, strokes, confidence)], [])


def layouts_of(strokes, read=None, direction=None):
    return find_layouts(pack_page(strokes), read or reads_as("?", 0.1), direction)


def layout_of(strokes, **options):
    return layouts_of(strokes, **options)[0]


def lines_of(layout):
    return [line.strokes for line in layout.lines]


def ring(x, y, width, height):
    angles = np.linspace(0, 2 * np.pi, 30)
    return np.column_stack([x + width / 2 * np.cos(angles), y + height / 2 * np.sin(angles)])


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
