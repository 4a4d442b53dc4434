"""Self-training: a model's confident readings of ink, as labelled samples."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from hwr_lightning.ink.sample import Sample
from hwr_runtime.answers import Line, LineCharacter


def confident_lines(sample: Sample, line: Line, vertical: bool, least: float, runs: bool) -> Iterator[Sample]:
    """The line, if every character has this confidence. With `runs`, each stretch of it that does.

    line: a reading of some or all of the sample's strokes.
    """
    stretches = [
        (is_sure, list(characters))
        for is_sure, characters in groupby(line.characters, lambda one: not one.strokes or one.confidence >= least)
    ]
    if runs or len(stretches) == 1:
        for is_sure, characters in stretches:
            if is_sure and any(character.strokes for character in characters):
                yield _with_text(sample, characters, vertical)


def _with_text(sample: Sample, characters: Sequence[LineCharacter], vertical: bool) -> Sample:
    """The strokes keep their order. The boundaries are kept if each character's strokes are its own, and follow on."""
    text = "".join(character.label for character in characters).strip()
    written = [character.strokes for character in characters if character.strokes]
    strokes = sorted({stroke for own in written for stroke in own})
    is_plain = strokes == [stroke for own in written for stroke in own]
    return replace(
        sample,
        strokes=[sample.strokes[number] for number in strokes],
        times=sample.times and [sample.times[number] for number in strokes],
        pressures=sample.pressures and [sample.pressures[number] for number in strokes],
        label=text,
        lengths=list(map(len, written)) if is_plain else None,
        extras=sample.extras | ({"vertical": True} if vertical else {}),
    )
