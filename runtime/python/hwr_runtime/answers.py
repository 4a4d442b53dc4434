"""What a recogniser answers."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class Candidate(NamedTuple):
    label: str
    probability: float


class Alternative(NamedTuple):
    text: str
    probability: float  # among the alternatives


class LineCharacter(NamedTuple):
    label: str
    strokes: list[int]  # their numbers in the ink, from 0; a space has none, and a run-on stroke is in two characters
    confidence: float = 0.0  # the probability that label and strokes are right
    alternatives: Sequence[Alternative] = ()  # labels for the same strokes, starting with its own


class Line(NamedTuple):
    text: str
    characters: list[LineCharacter]
    alternatives: list[Alternative]  # best first, starting with `text`

    def as_json(self) -> dict[str, Any]:
        """As plain lists and dicts."""

        def plain(item: Line | LineCharacter) -> dict[str, Any]:
            return item._asdict() | {"alternatives": [alternative._asdict() for alternative in item.alternatives]}

        return plain(self) | {"characters": [plain(character) for character in self.characters]}
