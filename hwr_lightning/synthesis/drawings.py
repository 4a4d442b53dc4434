"""Allographs that people write by hand, and signs that the templates lack. They are data, in drawn/*.tsv.

A line has a label, a description and the strokes, parted by tabs. Strokes are parted by "|". A stroke is a row of
points "x,y" in KanjiVG's 109-unit square, with y down. A smooth curve runs through them, but "x,y!" is a corner.
"""

import unicodedata
from collections import defaultdict
from functools import cache, partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.resample import resample
from hwr_lightning.synthesis.template_source import TemplateSource
from hwr_lightning.synthesis.templates import Component, Template

FOLDER = Path(__file__).with_name("drawn")
_STEP = 2.0  # between the points of a curve
CIRCLED_NUMBERS = "".join(map(chr, range(ord("①"), ord("⑳") + 1)))
_CIRCLED_FORMS, _IN_A_RING = 6, 66
_MARKS = {  # voicing marks, as offsets from the top right corner of their kana
    "\u3099": [np.array([[0.0, -2], [7, 8]]), np.array([[10.0, -6], [17, 4]])],
    "\u309a": [np.array([9, 0]) + 6.5 * np.array([[-np.sin(t), np.cos(t)] for t in np.linspace(0, 2 * np.pi, 17)])],
}


def data_rows(path: Path, edition: int | None = None) -> list[str]:
    """edition: leave out the later ones. Each begins with a line such as "# edition 2"."""
    text = path.read_text("utf-8")
    text = text if edition is None else text.partition(f"# edition {edition + 1}\n")[0]
    return [line for line in text.splitlines() if line.strip() and not line.startswith("# ")]


def _curve(text: str) -> np.ndarray:
    words = text.split()
    points = np.array([word.rstrip("!").split(",") for word in words], float)
    corners = [place for place, word in enumerate(words[:-1]) if place and word.endswith("!")]
    arcs = [points[first : last + 1] for first, last in pairwise([0, *corners, len(points) - 1])]
    return resample(pack([arcs]), _STEP, "spline").points


def _template(label: str, strokes: list[np.ndarray]) -> Template:
    return Template(label, strokes, Component(label, range(len(strokes))))


@cache
def drawings() -> dict[str, list[Template]]:
    """Each label's drawings, in the order of the files."""
    found = defaultdict(list)
    for path in sorted(FOLDER.glob("*.tsv")):
        for row in data_rows(path):
            label, _, strokes = row.split("\t")
            found[label].append(_template(label, [_curve(stroke) for stroke in strokes.split("|")]))
    return dict(found)


def drawn_forms(label: str) -> list[Template]:
    return _circled(label) if label in set(CIRCLED_NUMBERS) else drawings().get(label, [])


@cache
def _circled(label: str) -> list[Template]:
    """The number in each of its drawn shapes, with the ring before it or after it, and either way round."""
    digits, drawn, forms = unicodedata.normalize("NFKC", label), drawings(), []
    width = _IN_A_RING / (1 + len(digits))
    for choice in range(_CIRCLED_FORMS):
        strokes = []
        for place, digit in enumerate(digits):
            shape = drawn[digit][choice % len(drawn[digit])].strokes
            points = np.concatenate(shape)
            middle, height = (points.min(0) + points.max(0)) / 2, np.ptp(points[:, 1])
            centre = 55 + np.array([(place - (len(digits) - 1) / 2) * 1.15 * width, 0])
            strokes += [centre + (stroke - middle) * (1.4 * width, 50) / height for stroke in shape]
        ring = drawn["〇"][choice // 2 % 2].strokes
        forms.append(_template(label, [*strokes, *ring] if choice % 2 else [*ring, *strokes]))
    return forms


@cache
def _same_shapes(edition: int | None) -> dict[str, list[str]]:
    groups = [row.split() for row in data_rows(FOLDER / "same_shapes.txt", edition)]
    return {label: [other for other in group if other != label] for group in groups for label in group}


def with_signs(source: TemplateSource) -> TemplateSource:
    """The source, with each drawn character that it lacks. The first drawing is then the standard form."""
    characters = {*source.characters, *drawings(), *CIRCLED_NUMBERS}
    return TemplateSource(characters, partial(_forms_or_sign, source), source.credit)


def _forms_or_sign(source: TemplateSource, label: str, variants: bool) -> list[Template]:
    return source.forms(label, variants) if label in source.characters else drawn_forms(label)[:1]


def handwritten_allographs(label: str, source: TemplateSource, edition: int | None = None) -> list[Template]:
    """The ways to write a character other than its standard form in `source`."""
    standard = source.forms(label, False)[0]
    found = [drawing for drawing in drawn_forms(label) if drawing is not standard]
    for twin in _same_shapes(edition).get(label, []):
        if twin in source.characters:
            shapes = [source.forms(twin, False)[0], *drawings().get(twin, [])]
            found += [_template(label, shape.strokes) for shape in dict.fromkeys(shapes)]
    kana, mark = (decomposed := unicodedata.normalize("NFD", label))[:-1], decomposed[-1]
    if mark in _MARKS and kana in source.characters:
        found += [_voiced(label, plain.strokes, mark) for plain in handwritten_allographs(kana, source, edition)]
    return found


def _voiced(label: str, kana: list[np.ndarray], mark: str) -> Template:
    points = np.concatenate(kana)
    corner = np.array([points[:, 0].max(), points[:, 1].min()])
    return _template(label, [*kana, *(corner + stroke for stroke in _MARKS[mark])])
