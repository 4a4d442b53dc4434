"""Where templates come from: KanjiVG, or files that the user names, such as Make Me a Hanzi's."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hwr_lightning.errors import ConfigError, InkError
from hwr_lightning.formats.json_dialects import HANZI
from hwr_lightning.formats.options import ReadLog, ReadOptions
from hwr_lightning.formats.reading import read_samples
from hwr_lightning.synthesis import kanjivg
from hwr_lightning.synthesis.templates import Component, Template

logger = logging.getLogger(__name__)

HANZI_CREDIT = "Make Me a Hanzi stroke medians, Shaunak Kishore, from fonts by Arphic Technology, Arphic Public License"
_MOST_OVERLAP = 0.5


@dataclass(frozen=True)
class TemplateSource:
    """forms: a character's standard template, then its variants if they are asked for."""

    characters: Collection[str]
    forms: Callable[[str, bool], list[Template]]
    credit: str


def open_templates(name: str) -> TemplateSource:
    """The source that `data.templates` names. In files, a label's first sample is its standard form."""
    if name == "kanjivg":
        return TemplateSource(set(kanjivg.characters()), kanjivg.load, kanjivg.CREDIT)
    log, strokes = ReadLog(), defaultdict(list)
    try:
        for sample in read_samples(name, ReadOptions(), log):
            if sample.label is None:
                raise InkError(f"{sample.origin}: a template needs a label")
            strokes[sample.label].append(sample.strokes)
    except InkError as error:
        raise ConfigError(f"data.templates: {error}") from None
    for message in log.messages():
        logger.warning(message)

    def forms(label: str, variants: bool) -> list[Template]:
        return [Template(label, form, guess_tree(form)) for form in strokes[label][: None if variants else 1]]

    return TemplateSource(
        set(strokes), forms, HANZI_CREDIT if HANZI in log.formats else f"templates: {Path(name).name}"
    )


def guess_tree(strokes: list[np.ndarray]) -> Component:
    """Components for strokes that come without any.

    The order is cut in two, and each side again, where the sides barely overlap and their strokes lie farthest apart.
    """
    lows, highs = np.array([s.min(0) for s in strokes]), np.array([s.max(0) for s in strokes])
    centres = (lows + highs) / 2

    def grow(start: int, stop: int, position: str | None) -> Component:
        options = []
        for cut in range(start + 2, stop - 1):
            sides = [(lows[a:b].min(0), highs[a:b].max(0)) for a, b in ((start, cut), (cut, stop))]
            shared = np.minimum(sides[0][1], sides[1][1]) - np.maximum(sides[0][0], sides[1][0])
            apart = shared <= _MOST_OVERLAP * np.minimum(*(high - low for low, high in sides))
            gain = (cut - start) * (stop - cut) * (centres[start:cut].mean(0) - centres[cut:stop].mean(0)) ** 2
            options += [(gain[axis], cut, axis) for axis in (0, 1) if apart[axis]]
        if not options:
            return Component(None, range(start, stop), position=position)
        _, cut, axis = max(options)
        first, second = (("left", "right"), ("top", "bottom"))[axis]
        return Component(None, range(start, stop), (grow(start, cut, first), grow(cut, stop, second)), None, position)

    return grow(0, len(strokes), None)
