"""Real lines from people's notes, and how they are scored."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from difflib import SequenceMatcher
from pathlib import Path

from hwr_lightning import Sample, read_ink
from hwr_lightning.core.lines.errors import count_errors

LANGUAGES = ("zh", "ja")


def note_lines(data: Path) -> dict[str, list[Sample]]:
    """By writer. A writer's name begins with their language."""
    lines = defaultdict(list)
    for language in LANGUAGES:
        for line in read_ink(data / "notes" / f"{language}.jsonl"):
            lines[str(line.writer)].append(line)
    return dict(lines)


def letters_and_digits(text: str | None) -> list[str]:
    """Handwritten punctuation is ambiguous, so it does not count."""
    return [character for character in unicodedata.normalize("NFKC", text or "") if character.isalnum()]


def errors(lines: Sequence[Sample], answers: Iterable[str]) -> tuple[int, int]:
    """(edits, characters)."""
    truths = [letters_and_digits(line.label) for line in lines]
    counts = [count_errors(truth, letters_and_digits(text)) for truth, text in zip(truths, answers, strict=True)]
    return sum(one.errors for one in counts), sum(map(len, truths))


def accurate_rate(lines: Sequence[Sample], answers: Iterable[str]) -> float:
    edits, characters = errors(lines, answers)
    return 1 - edits / characters


def wrong_places(line: Sample, answer: str) -> set[int]:
    """Those of the transcript's letters and digits that the answer lacks."""
    truth = letters_and_digits(line.label)
    blocks = SequenceMatcher(None, truth, letters_and_digits(answer), autojunk=False).get_matching_blocks()
    return set(range(len(truth))) - {block.a + offset for block in blocks for offset in range(block.size)}
