"""Formulas, which a line model cannot read: fractions by their shape, and the rest by how they are misread."""

import re
from itertools import groupby

import numpy as np

from hwr_lightning.inference.pages.drawings import TALLEST_WRITING
from hwr_lightning.inference.pages.ink import Frame, Neighbours, split_at_gaps, stretches
from hwr_lightning.inference.pages.readings import ALPHANUMERIC, HAN, KANA_OR_HAN, SURE, Read, confidence, share
from hwr_runtime.answers import Line, LineCharacter

# These are in characters.
_SHORTEST_BAR = 0.3
_TERM_HEIGHT = 1.5  # the farthest that the middles of a term's strokes lie from the bar
_BESIDE = 1.4  # the farthest that the next sign lies from the bar
_APART = 0.25  # two signs
_LOWEST_TERM = 0.3
_LOWEST_FRACTION = 1.2  # 言 and 量 have a bar too

_DETOUR = 3  # strokes elsewhere, at most, while a fraction is written
_TALLER = 1.7  # a fraction, than what stands beside it
_TALLER_THAN_SIGNS = 1.25  # if that has the dash of =, + or -
_MOST_SIGN_STROKES = 6
_SURE_KANJI = 0.8
_RELATIONS = frozenset("=＝<>≠≦≧≤≥≒≈≡")
_LIKE_SIGNS = frozenset("一二十入卜丁ーニノハくこへヘ")
_PUNCTUATION = frozenset(" 、。,.，．:：)）」")
_LETTER = re.compile("[A-Za-zα-ω]")
_PARTICLES = frozenset("のはをとがでにもや")
_SHORT_FORMULA = 6  # characters; a shorter one, like n=0, is part of its sentence
_COMPLEX = 6  # strokes; a misread sign has fewer
_SURE_WORD = 0.65


def find_fractions(frame: Frame, sizes: np.ndarray, read: Read) -> np.ndarray:
    """For each stroke, whether it is in a fraction. Lines run along x. sizes: of a character, at each stroke."""
    lengths, heights = frame.sizes.T
    is_bar = (lengths > _SHORTEST_BAR * sizes) & (heights < 0.2 * lengths) & (frame.chords > 0.9 * frame.travels)
    ink = Neighbours(frame)
    in_fraction = np.zeros(len(frame), bool)
    for bar in np.flatnonzero(is_bar).tolist():
        terms = _terms(frame, ink, bar, sizes[bar])
        if terms and _stands_in_a_line(frame, ink, bar, terms, sizes[bar]):
            strokes = np.sort(np.concatenate([[bar], *terms]))
            whole = read(frame.numbers[strokes])
            is_kanji = share(whole, HAN) > 0.5 and confidence(whole) > _SURE_KANJI
            readings = [read(frame.numbers[term]) for term in terms]
            has_symbols = any(share(reading, ALPHANUMERIC) > 0.5 for reading in readings)
            has_words = any(share(reading, HAN) > 0.5 for reading in readings)
            in_fraction[strokes] |= has_symbols and not has_words and not is_kanji
    return in_fraction


def _terms(frame: Frame, ink: Neighbours, bar: int, size: float) -> tuple[np.ndarray, np.ndarray] | None:
    """The numerator and the denominator, if what was written round the bar lies clear above and below it."""
    left, _, right, _ = frame.boxes[bar]
    level, margin = frame.centres[bar, 1], 0.15 * size

    near = ink.within((left - margin, level - _TERM_HEIGHT * size, right + margin, level + _TERM_HEIGHT * size))
    bursts = np.split(near, np.flatnonzero(np.diff(near) > _DETOUR + 1) + 1)
    around = next(burst for burst in bursts if bar in burst)
    around = around[around != bar]
    above = around[frame.boxes[around, 3] < level + margin / 2]
    below = np.setdiff1d(around[frame.boxes[around, 1] > level - margin / 2], above)
    if not (len(above) and len(below)) or len(above) + len(below) < len(around):
        return None
    (_, top, _, foot), (_, head, _, bottom) = frame.box(above), frame.box(below)
    is_tall = min(foot - top, bottom - head) > _LOWEST_TERM * size and bottom - top > _LOWEST_FRACTION * size
    is_close = max(level - foot, head - level) < 0.6 * size
    return (above, below) if is_tall and is_close else None


def _stands_in_a_line(frame: Frame, ink: Neighbours, bar: int, terms: tuple[np.ndarray, ...], size: float) -> bool:
    """Whether lower writing stands beside the bar, on its level. An underline has nothing there."""
    strokes = np.concatenate([[bar], *terms])
    left, top, right, bottom = frame.box(strokes)
    level = frame.centres[bar, 1]

    def others(start: float, end: float) -> np.ndarray:
        found = np.setdiff1d(ink.within((start, top, end, bottom)), strokes)
        return found[frame.sizes[found].max(1) < TALLEST_WRITING * size]

    before = split_at_gaps(frame, others(left - _BESIDE * size, left), _APART * size)[-1]
    after = split_at_gaps(frame, others(right, right + _BESIDE * size), _APART * size)[0]
    beside = np.r_[before, after]
    if len(others(left, right)) or not len(beside):
        return False
    _, their_top, _, their_bottom = frame.box(beside)
    is_on_its_level = their_top - 0.2 * size < level < their_bottom + 0.2 * size
    lengths, heights = frame.sizes[beside].T
    is_sign = (heights < 0.25 * lengths) & (abs(frame.centres[beside, 1] - level) < 0.25 * size)
    taller = _TALLER_THAN_SIGNS if is_sign.any() and len(beside) <= _MOST_SIGN_STROKES else _TALLER
    return bool(is_on_its_level and bottom - top > taller * (their_bottom - their_top))


def misread_formulas(line: Line, page: Frame) -> set[int]:
    """The strokes of each equation between a row's words, unless it is read well, as 3+4=7 or x=2 may be."""
    characters = line.characters
    strokes: set[int] = set()
    for indices in stretches(np.flatnonzero(~_in_words(characters))):
        stretch = characters[indices[0] : indices[-1] + 1]
        while stretch and stretch[0].label in _PUNCTUATION and indices[0]:
            stretch = stretch[1:]
        written = [character for character in stretch if character.strokes]
        own = sorted({stroke for character in written for stroke in character.strokes})
        if not _is_garbled_algebra(written):
            continue
        if any(character.label in _RELATIONS for character in written) or _has_equals_sign(page.take(np.array(own))):
            strokes.update(own)
    return strokes


def _is_garbled_algebra(characters: list[LineCharacter]) -> bool:
    """Whether they are mostly letters and digits, and too many of them look misread. Unsure kana are still text."""
    labels = [character.label for character in characters]
    symbols = sum(bool(ALPHANUMERIC.match(label)) for label in labels)
    kana_and_kanji = sum(bool(KANA_OR_HAN.match(label)) and label not in _LIKE_SIGNS for label in labels)
    faults = sum(character.confidence < SURE or bool(KANA_OR_HAN.match(character.label)) for character in characters)
    forgiven = (len(labels) < _SHORT_FORMULA) + (0 if any(map(_LETTER.match, labels)) else 2)
    return symbols >= max(kana_and_kanji, 1) and faults > forgiven


def _in_words(characters: list[LineCharacter]) -> np.ndarray:
    """For each character, whether it is Chinese or Japanese, and no misread sign or letter."""

    def is_doubtful(character: LineCharacter) -> bool:
        if character.label in _LIKE_SIGNS:
            return character.confidence < 0.9
        return character.confidence < _SURE_WORD / 2 and not HAN.match(character.label)

    in_words = np.zeros(len(characters), bool)
    for is_script, indices in groupby(range(len(characters)), lambda i: bool(KANA_OR_HAN.match(characters[i].label))):
        trusted = [index for index in indices if is_script and not is_doubtful(characters[index])]
        word = characters[trusted[0] : trusted[-1] + 1] if trusted else []
        if _is_word([character for character in word if character.label not in _LIKE_SIGNS]):
            in_words[trusted[0] : trusted[-1] + 1] = True
    return in_words


def _is_word(characters: list[LineCharacter]) -> bool:
    if not characters:
        return False
    has_han = any(HAN.match(character.label) for character in characters)
    is_sure = np.mean([character.confidence for character in characters]) > _SURE_WORD
    if len(characters) == 1 and len(characters[0].strokes) < _COMPLEX:
        return bool(is_sure and (has_han or characters[0].label in _PARTICLES))
    return bool(is_sure or has_han)


def _has_equals_sign(frame: Frame) -> bool:
    """Two like dashes, one close above the other, with their place to themselves. 二 and こ are taller."""
    lengths, heights = frame.sizes.T
    is_dash = (heights < 0.35 * lengths) & (frame.travels < 1.6 * lengths)
    along, across = abs(np.diff(frame.centres, axis=0)).T
    shorter, longer = np.minimum(lengths[:-1], lengths[1:]), np.maximum(lengths[:-1], lengths[1:])
    is_pair = is_dash[:-1] & is_dash[1:] & (shorter > 0.65 * longer) & (along < 0.3 * longer) & (across < 0.9 * longer)
    is_pair &= across < 0.45 * heights.max()
    for first in np.flatnonzero(is_pair).tolist():
        left, _, right, _ = frame.boxes[first]
        if ((frame.centres[:, 0] > left) & (frame.centres[:, 0] < right)).sum() == 2:
            return True
    return False
