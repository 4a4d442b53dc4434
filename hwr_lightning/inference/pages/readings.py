"""What the line model's reading says about a doubtful piece of ink."""

import re
from collections.abc import Callable

import numpy as np

from hwr_runtime.answers import Line

KANA = re.compile("[ぁ-ゖァ-ヺー]")
HAN = re.compile("[々\u3400-\u9fff\uf900-\ufaff\U00020000-\U0003ffff]")
KANA_OR_HAN = re.compile(f"{KANA.pattern}|{HAN.pattern}")
ALPHANUMERIC = re.compile("[0-9A-Za-z]")
SURE = 0.5  # a confidence

Read = Callable[[np.ndarray], Line]
"""Reads the strokes that have these `numbers` in a frame, as one line."""


def confidence(line: Line) -> float:
    """The mean over the strokes."""
    return float(np.mean([character.confidence for character in line.characters for _ in character.strokes] or 0))


def share(line: Line, script: re.Pattern[str]) -> float:
    """The part of the strokes that is read as characters of a script."""
    return float(np.mean([bool(script.match(c.label)) for c in line.characters for _ in c.strokes] or 0))


def is_sure_of(line: Line, script: re.Pattern[str]) -> bool:
    return share(line, script) > 0.5 and confidence(line) >= SURE
