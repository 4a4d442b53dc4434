"""`data.templates=chinese`: hanzi from Make Me a Hanzi, with KanjiVG for their allographs and for all else."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hwr_lightning.synthesis import kanjivg, medians
from hwr_lightning.synthesis.component_trees import guess_tree
from hwr_lightning.synthesis.hanzi_writer import Glyph
from hwr_lightning.synthesis.templates import Component, Template

CREDIT = f"{medians.CREDIT}; {kanjivg.CREDIT}"
_SAME_STROKE = 22.0  # how far apart its ends may lie in the two sources, on average, in KanjiVG's units


class ChineseTemplates:
    """A character's standard form is the Chinese one, if there is one. The Japanese forms are its variants."""

    def __init__(self, glyphs: Mapping[str, Glyph]) -> None:
        self._glyphs = glyphs
        self._in_kanjivg = set(kanjivg.characters())
        self._standard: dict[str, Template] = {}
        self.characters = self._in_kanjivg | set(glyphs)

    def forms(self, label: str, variants: bool) -> list[Template]:
        if label not in self._glyphs:
            return kanjivg.load(label, variants)
        japanese = kanjivg.load(label, variants) if label in self._in_kanjivg else []
        if label not in self._standard:
            self._standard[label] = _template(label, self._glyphs[label], japanese[0] if japanese else None)
        return [self._standard[label], *(japanese if variants else [])]


def _template(label: str, glyph: Glyph, japanese: Template | None) -> Template:
    strokes = medians.as_pen_strokes(medians.in_kanjivg_square(glyph.medians))
    if japanese is not None and _same_strokes(strokes, japanese.strokes):
        return Template(label, strokes, japanese.tree)
    return Template(label, strokes, _tree_from_radical(strokes, glyph.in_radical))


def _same_strokes(ours: list[np.ndarray], theirs: list[np.ndarray]) -> bool:
    """Whether two forms have the same strokes in the same order, so that one component tree fits both."""
    if len(ours) != len(theirs):
        return False
    gaps = np.array([a[[0, -1]] - b[[0, -1]] for a, b in zip(ours, theirs, strict=True)])
    return bool(np.linalg.norm(gaps, axis=2).mean(axis=1).max() < _SAME_STROKE)


def _tree_from_radical(strokes: list[np.ndarray], in_radical: np.ndarray) -> Component:
    """The dictionary radical and the rest, if they are written one after the other. Lower levels are guessed."""
    cuts = 1 + np.flatnonzero(np.diff(in_radical))
    if len(cuts) == 1:
        return guess_tree(strokes, first_cut=int(cuts[0]))
    if len(cuts) == 2 and in_radical[0]:  # an enclosure that is closed last, as in 园
        opening, closing = map(int, cuts)
        frame = Component("enclosure", range(opening), part=1)
        inside = Component(None, range(opening, closing))
        children = (frame, inside, replace(frame, strokes=range(closing, len(strokes)), part=2))
        return Component(None, range(len(strokes)), children)
    return guess_tree(strokes)
