"""Furigana: small kana above a row, or to the right of a column. Lines run along x, so they lie above either."""

import re

import numpy as np
from scipy.ndimage import uniform_filter1d

from hwr_lightning.inference.pages.ink import Frame, Neighbours, split_at_gaps, stretches
from hwr_lightning.inference.pages.readings import HAN, KANA, Read, share
from hwr_lightning.inference.pages.runs import Piece, Pieces, drop_between
from hwr_runtime.answers import Line

# These are in heights of the text that furigana gloss.
_LARGEST = 0.65
_SMALLEST = 0.14
_LEAST_INK = 0.55  # the length of a word's strokes; a voicing mark has less
_FARTHEST = 0.4  # from its top to their bottom
_OVERHANG = 1.0  # beyond its ends
_WORD_GAP = 0.5
_NEIGHBOURS = 1.2  # along the line, as far as its top is looked for
_DIP = 0.06  # into it

_PART_OF_A_CHARACTER = re.compile("[ァ-ヺーくへこ]ー?")
_WINDOW = 41  # strokes
_SURE_KANJI = 0.8  # a confidence


def split_furigana(frame: Frame, phrases: list[Piece], read: Read) -> tuple[list[Piece], dict[int, list[Piece]]]:
    """The phrases without furigana, and the words of furigana, under the first stroke of the phrase that has them."""
    texts, words = [], []
    for phrase in phrases:
        own = [word for word in _raised_words(frame, phrase) if _is_kana(read(frame.numbers[word.strokes]))]
        words += own
        texts.append(_without(frame, phrase, own))

    nearby = Pieces(texts)
    bases = [_base(frame, phrase, texts, nearby) for phrase in texts]
    is_gloss = [
        base is not None and _is_kana(read(frame.numbers[phrase.strokes]))
        for phrase, base in zip(texts, bases, strict=True)
    ]
    for phrase in (phrase for phrase, gloss in zip(texts, is_gloss, strict=True) if gloss):
        words += [Piece.of(frame, word, 0) for word in split_at_gaps(frame, phrase.strokes, 1.2 * phrase.thickness)]
    texts = [phrase for phrase, gloss in zip(texts, is_gloss, strict=True) if not gloss]

    furigana: dict[int, list[Piece]] = {}
    nearby = Pieces(texts)
    for word in words:
        below = [texts[index] for index in nearby.near(word, word.height, 6 * word.height)]
        base = min(below or texts, key=lambda text: abs(drop_between(word, text) - text.height / 2))
        furigana.setdefault(int(base.strokes[0]), []).append(word)
    return texts, furigana


def _is_kana(reading: Line) -> bool:
    """Small kana are easily misread, but seldom as kanji that the model is sure of."""
    if _PART_OF_A_CHARACTER.fullmatch(reading.text):
        return False
    kanji = [character for character in reading.characters if HAN.match(character.label)]
    return share(reading, KANA) >= 0.5 and not any(c.confidence > _SURE_KANJI and len(c.strokes) > 4 for c in kanji)


def _base(frame: Frame, phrase: Piece, texts: list[Piece], nearby: Pieces) -> Piece | None:
    """The far larger text that lies just below a phrase."""
    for text in (texts[index] for index in nearby.near(phrase, 0, 4 * phrase.thickness)):
        height = text.height
        is_small = _SMALLEST * height < phrase.thickness < _LARGEST * height
        is_small &= frame.sizes[phrase.strokes].max() < _LARGEST * frame.sizes[text.strokes].max()
        is_above = 0.4 * height < drop_between(phrase, text) < (0.5 + _FARTHEST) * height + phrase.thickness / 2
        if is_small and is_above and max(text.left - phrase.left, phrase.right - text.right) < _OVERHANG * height:
            return text
    return None


def _raised_words(frame: Frame, phrase: Piece) -> list[Piece]:
    """Groups of strokes that lie clear above the line and over earlier ones, as the top of a character does not."""
    line = frame.take(phrase.strokes)
    levels = _levels(line)
    is_high = (line.boxes[:, 3] < levels - 0.15 * phrase.height) & (line.sizes.max(1) < _LARGEST * phrase.height)
    is_raised, ink = np.zeros(len(line), bool), Neighbours(line)
    for stroke in np.flatnonzero(is_high).tolist():
        left, _, right, bottom = line.boxes[stroke]
        near = ink.within((left, -np.inf, right, np.inf), _NEIGHBOURS * phrase.height)
        is_below = abs(line.centres[near, 0] - line.centres[stroke, 0]) < _OVERHANG / 2 * phrase.height
        is_earlier = is_below & (near < stroke) & ~is_raised[near]
        if is_earlier.any():
            is_raised[stroke] = bottom < line.box(near[is_earlier])[1] + _DIP * phrase.height
            is_raised[stroke] &= (line.boxes[near[~is_high[near]], 1] > line.centres[stroke, 1]).all()
    if not is_raised.any():
        return []
    for seed in stretches(np.flatnonzero(is_raised)):
        is_raised[_written_with(line, seed, phrase.height)] = True

    def is_word(strokes: np.ndarray) -> bool:
        left, top, right, bottom = line.box(strokes)
        below = np.setdiff1d(ink.within((left, -np.inf, right, np.inf), _DIP * phrase.height), strokes)
        is_mark = bottom - top < _SMALLEST * phrase.height or line.travels[strokes].sum() < _LEAST_INK * phrase.height
        return not is_mark and (below < strokes[0]).sum() >= len(below) / 2

    bursts = stretches(np.flatnonzero(is_raised))
    groups = [group for burst in bursts for group in split_at_gaps(line, burst, _WORD_GAP * phrase.height)]
    return [Piece.of(frame, phrase.strokes[group], 0) for group in groups if is_word(group)]


def _levels(line: Frame) -> np.ndarray:
    """The middle of the line at each stroke. Large strokes count most, so furigana hardly raise it."""
    by_place = line.centres[:, 0].argsort()
    weights = line.sizes[by_place].max(1) ** 3 + 1e-6
    sums, totals = uniform_filter1d([weights * line.centres[by_place, 1], weights], _WINDOW)
    return (sums / np.maximum(totals, 1e-6))[by_place.argsort()]


def _written_with(line: Frame, seed: np.ndarray, height: float) -> list[int]:
    """The strokes just before and after some raised ones that keep to their level."""
    left, _, right, bottom = line.box(seed)
    found = []
    for stroke, step in ((seed[0] - 1, -1), (seed[-1] + 1, 1)):
        while 0 <= stroke < len(line) and line.boxes[stroke, 3] < bottom + 2 * _DIP * height:
            if line.centres[stroke, 1] > bottom or not left - height / 2 < line.centres[stroke, 0] < right + height / 2:
                break
            found.append(stroke)
            stroke += step
    return found


def _without(frame: Frame, phrase: Piece, words: list[Piece]) -> Piece:
    if not words:
        return phrase
    return phrase._replace(strokes=np.setdiff1d(phrase.strokes, np.concatenate([word.strokes for word in words])))
