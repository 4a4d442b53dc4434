"""Finishing a line's text: voicing marks join their kana, and a gap far wider than the others becomes a space."""

import math
import statistics
import unicodedata
from collections import Counter
from itertools import pairwise

import numpy as np

from hwr_runtime.answers import Alternative, LineCharacter
from hwr_runtime.tables import Tables

_COMBINING_FORMS = {"゛": "\u3099", "゜": "\u309a"}


def join_voicing_marks(characters: list[LineCharacter]) -> list[LineCharacter]:
    """A mark stays as it is if the character before it cannot take it."""
    joined = characters[:1]
    for character in characters[1:]:
        kana, mark = joined[-1], _COMBINING_FORMS.get(character.label)
        if mark and len(label := unicodedata.normalize("NFC", kana.label + mark)) == 1:
            confidence = kana.confidence * character.confidence
            joined[-1] = LineCharacter(label, kana.strokes + character.strokes, confidence, [Alternative(label, 1.0)])
        else:
            joined.append(character)
    return joined


class Spacing:
    def __init__(self, tables: Tables) -> None:
        self._room_after = set(tables.text("space_room_after"))
        self._room_before = set(tables.text("space_room_before"))
        self._least_excess = tables.number("space_least_excess")
        self._least_latin_excess = tables.number("space_least_latin_excess")
        self._latin_slack = tables.number("space_latin_slack")
        self._deviations = tables.number("space_deviations")
        self._sharpness = tables.number("space_sharpness")

    def with_spaces(self, characters: list[LineCharacter], spans: np.ndarray) -> list[LineCharacter]:
        """spans: (strokes, 2), where each starts and ends along the line."""
        starts, ends = _extents(characters, spans).T
        apart = np.array([set(before.strokes).isdisjoint(after.strokes) for before, after in pairwise(characters)])
        if apart.sum() < 2 or not (ends > starts).any():  # one gap has no other to be compared with
            return characters
        gaps = starts[1:] - np.maximum.accumulate(ends)[:-1]
        ratios = self._excess_ratios([character.label for character in characters], ends - starts, gaps, apart)
        spaced = characters[:1]
        for character, ratio in zip(characters[1:], ratios * apart, strict=True):
            if ratio > 1:
                confidence = 1 / (1 + math.exp(-self._sharpness * (ratio - 1)))
                spaced.append(LineCharacter(" ", [], confidence, [Alternative(" ", confidence)]))
            spaced.append(character)
        return spaced

    def _excess_ratios(self, labels: list[str], widths: np.ndarray, gaps: np.ndarray, apart: np.ndarray) -> np.ndarray:
        """For each gap, how far it exceeds the usual one, over the least excess of a space.

        apart: whether the characters on a gap's sides share no stroke.
        """
        is_latin = np.array([label.isascii() for label in labels])
        in_latin = is_latin[:-1] & is_latin[1:]
        wide = _full_width(widths[~is_latin]) or _full_width(widths) or widths.max()
        full_latin = _full_width(widths[is_latin]) or wide
        full = max(wide, full_latin)

        def lacking(room: float) -> np.ndarray:
            return np.maximum(room - widths[:-1], 0) + np.maximum(room - widths[1:], 0)

        # A narrow character leaves some of its room empty. The usual gap already holds the usual slack.
        has_room = np.array([a in self._room_after or b in self._room_before for a, b in pairwise(labels)])
        slack = np.where(in_latin, self._latin_slack * lacking(full_latin), lacking(full) / 2 + full * has_room)
        excesses = gaps - np.maximum(slack - statistics.median_low(slack[apart]) / 2, 0)

        ratios = np.zeros(len(gaps))
        for group, least in ((~in_latin, self._least_excess * full), (in_latin, self._least_latin_excess * full_latin)):
            peers = gaps[group & apart] if (group & apart).sum() >= 3 else gaps[apart]
            usual = statistics.median_low(peers)
            needed = max(least, usual, self._deviations * statistics.median_low(abs(peers - usual)))
            ratios[group] = (excesses[group] - max(usual, 0)) / needed
        return ratios


def _extents(characters: list[LineCharacter], spans: np.ndarray) -> np.ndarray:
    """(characters, 2): where each starts and ends. A stroke that two share counts only for one that has no other."""
    owners = Counter(stroke for character in characters for stroke in character.strokes)
    own = ([stroke for stroke in c.strokes if owners[stroke] == 1] or c.strokes for c in characters)
    return np.array([(spans[strokes].min(), spans[strokes].max()) for strokes in own])


def _full_width(widths: np.ndarray) -> float:
    return float(np.percentile(widths, 80)) if len(widths) else 0.0
