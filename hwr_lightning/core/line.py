"""What a line recogniser answers."""

from typing import Any, NamedTuple


class LineCharacter(NamedTuple):
    """strokes: their numbers in the line, from 0. confidence: against the other classes for the same strokes."""

    label: str
    strokes: list[int]
    confidence: float


class Alternative(NamedTuple):
    text: str
    probability: float  # among the alternatives


class Line(NamedTuple):
    """alternatives: best first, starting with `text`."""

    text: str
    characters: list[LineCharacter]
    alternatives: list[Alternative]

    def as_json(self) -> dict[str, Any]:
        characters, alternatives = (
            [item._asdict() for item in items] for items in (self.characters, self.alternatives)
        )
        return {"text": self.text, "characters": characters, "alternatives": alternatives}
