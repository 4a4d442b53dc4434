"""Reference characters: standard strokes, and the tree of components that they form."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.clean import clean
from hwr_lightning.ink.resample import resample

RADICAL_LEVELS = 2
FIRST_KANJI = "\u3400"  # kana, letters and signs lie below it


@dataclass(frozen=True)
class Component:
    """A run of consecutive strokes that forms a radical or another part.

    A radical that is written in several goes (the 囗 of 国) appears once per go, with `part` counting from 1.
    """

    element: str | None
    strokes: range
    children: tuple["Component", ...] = ()
    part: int | None = None
    position: str | None = None


@dataclass(frozen=True, eq=False)
class Template:
    """One way to write a character: (points, 2) arrays with y down, in writing order."""

    label: str
    strokes: list[np.ndarray]
    tree: Component

    def radicals(self) -> np.ndarray:
        """(strokes, RADICAL_LEVELS): a number for the component that each stroke is in, or 0 for none.

        The number depends on the element and its position, so the same radical has it in every character.
        """
        numbers = np.zeros((len(self.strokes), RADICAL_LEVELS), np.int64)
        level = [self.tree]
        for depth in range(RADICAL_LEVELS):
            level = [child for parent in level for child in _branches(parent)]
            seen: list[str] = []
            for component in level:
                name = f"{component.element}/{component.position}"
                if component.part is None:
                    seen.append(name)
                    name += f"/{seen.count(name)}"
                else:
                    name = f"{component.element}"
                numbers[component.strokes, depth] = zlib.crc32(name.encode()) + 1
        return numbers


def _branches(component: Component) -> tuple[Component, ...]:
    """The children, looking through groups that only rename the same strokes."""
    while len(component.children) == 1 and component.children[0].strokes == component.strokes:
        component = component.children[0]
    return component.children


def pack_templates(templates: Sequence[Template]) -> InkBatch:
    """The templates in the unit square, with points close enough for warps to bend them."""
    return resample(clean(pack([template.strokes for template in templates]), drop_repeats=False), 0.045)
