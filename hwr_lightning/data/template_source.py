"""Where templates come from."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from hwr_lightning.data import kanjivg
from hwr_lightning.data.templates import Template


@dataclass(frozen=True)
class TemplateSource:
    """forms: a character's standard template, then its variants if they are asked for."""

    characters: Collection[str]
    forms: Callable[[str, bool], list[Template]]
    credit: str


def open_templates(name: str) -> TemplateSource:
    """The source that `data.templates` names."""
    return TemplateSource(set(kanjivg.characters()), kanjivg.load, kanjivg.CREDIT)
