"""`data=lines`: the user's transcribed lines."""

import logging
from collections.abc import Mapping, Sequence
from itertools import compress
from typing import Any, Literal, Self

import numpy as np

from hwr_lightning.data.file_data import FileSettings, PathList, UserData
from hwr_lightning.data.module import Lines
from hwr_lightning.data.segmentation import CutCharacters, find_owners
from hwr_lightning.data.splits import assign_folds, hold_out
from hwr_lightning.data.transcripts import characters_in, fingerprints, spelt_with, transcribed
from hwr_lightning.errors import ConfigError, abridge
from hwr_lightning.formats.corpora.wptt import UNREADABLE
from hwr_lightning.formats.reading import read_ink
from hwr_lightning.ink.line import is_column
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language.widths import fold_width

logger = logging.getLogger(__name__)


class LineSettings(FileSettings):
    defaults_from = "data/base/common data/files data/lines"
    rows_only: bool
    trigram: Literal["auto", "transcripts", "default"]
    as_characters: bool


class LineData(UserData):
    """`lines` holds the lines. `train`, `val` and `test` hold the characters that are cut from them.

    The classes are the characters of the training transcripts.
    """

    settings_type = LineSettings
    settings: LineSettings
    lines: Lines

    def __init__(self, train: Any = None, **keywords: Any) -> None:
        super().__init__(train, **keywords)
        self._done: dict[Any, Any] = {}  # the reading and the cutting, which all copies share

    def varied(self, defaults: Mapping[str, Any] = {}, changes: Mapping[str, Any] = {}, **arguments: Any) -> Self:
        data = super().varied(defaults, changes, **arguments)
        data._done = self._done
        return data

    def check_for_characters(self, method: str) -> None:
        if not self.settings.as_characters:
            raise ConfigError(
                f"data=lines: {method} reads single characters. Choose experiment=ctc_lines, lstm_ctc or text_lines; "
                "or add data.as_characters=true, to train it on the characters that are cut from the lines"
            )

    def load(self) -> None:
        settings = self.settings
        train = self._read("train", settings.train)
        self.labels = self.with_known_labels(self.classes_among(self._new_characters(train)))
        test = self._read("test", settings.test) if settings.test else []
        if settings.folds:
            train, test = self._fold(train, settings.folds)
        outside_test = train
        if settings.val:
            val = self._read("val", settings.val)
        else:
            train, val = _hold_out(train, settings.val_share, settings.split_seed)
        seen = outside_test if settings.folds else train
        for split, key, lines in (("val", "lines", val), ("test", "test_lines", test)):
            if lines:
                self.descriptions[key] = _describe(split, train, lines)
        if not val:
            logger.warning("no line is set aside for validation; training lines stand in, so scores flatter")
            val, self.descriptions["lines"] = train, "the training lines"

        main = train
        if settings.use != "all":
            main, reserve = _hold_out(train, settings.reserve, settings.split_seed + 1)
            if not reserve:
                logger.warning("data.reserve: there are too few lines to keep any from the members")
            train = reserve if reserve and settings.use == "reserve" else main
        self.lines = Lines(*(spelt_with(set(self.labels), lines) for lines in (train, val, test, main, seen)))
        self._cut_characters()

    def _read(self, split: str, paths: PathList) -> list[Sample]:
        options = self.read_options.model_dump() | {"level": self.settings.level or "line"}
        if (key := repr((paths, options))) not in self._done:
            samples = read_ink(paths, **options)
            labelled = [sample for sample in samples if (sample.label or "").strip()]
            if self.settings.skip_bad and 0 < len(labelled) < len(samples):
                logger.warning(f"data.{split}: skipped {len(samples) - len(labelled):,} line(s) without a transcript")
                samples = labelled
            self._done[key] = transcribed(samples)
        lines = [line for line in self._done[key] if not (self.settings.rows_only and is_column(line))]
        if not lines:
            raise ConfigError(f"data.rows_only: every line of data.{split} is a column")
        return lines

    def _new_characters(self, lines: Sequence[Sample]) -> set[str]:
        """One that a known class stands for in the other width is given as that class."""
        known, written = set(self.known_labels), characters_in(lines) - {UNREADABLE}
        return {fold_width(label) if label not in known and fold_width(label) in known else label for label in written}

    def _fold(self, lines: list[Sample], folds: int) -> tuple[list[Sample], list[Sample]]:
        groups = _groups(lines)
        if (count := len(np.unique(groups))) < folds:
            unit = "writer(s)" if _has_writers(lines) else "line(s)"
            raise ConfigError(f"data.folds={folds}: the ink has only {count} {unit} to share out")
        numbers = assign_folds(np.zeros_like(groups), groups, folds, self.settings.split_seed)
        return _parted(lines, numbers == self.settings.fold)

    def _cut_characters(self) -> None:
        real = self._characters(self.lines.train)
        if not len(real):
            written = abridge(sorted(characters_in(self.lines.train)))
            raise ConfigError(f"data.train: no line has both a class and the ink for all its characters: {written}")
        self.train_on(real)
        for split, lines in (("val", self.lines.val), ("test", self.lines.test)):
            if unknown := characters_in(lines) - set(self.labels):
                logger.warning(
                    f"data.{split}: characters that are no class count as errors: {abridge(sorted(unknown))}"
                )
            self.unknown_labels[split] = sum(label in unknown for line in lines for label in line.label or "")
            if len(characters := self._characters(lines)):
                setattr(self, split, characters)
                cuts = "" if all(line.lengths for line in lines) else ", at estimated boundaries"
                self.descriptions[split] = f"characters cut from the lines{cuts}"
            elif lines:
                raise ConfigError(f"data.{split}: no line has both a class and the ink for all its characters")

    def _characters(self, lines: list[Sample]) -> CutCharacters:
        key = fingerprints(lines).tobytes(), repr([(line.label, line.lengths, is_column(line)) for line in lines])
        if key not in self._done:
            self._done[key] = find_owners(lines)
        return CutCharacters(lines, self._done[key], self.labels)


def _has_writers(lines: Sequence[Sample]) -> bool:
    return len({line.writer for line in lines} - {None}) > 1


def _groups(lines: Sequence[Sample]) -> np.ndarray:
    """Lines with the same number stay on one side of a split: a writer's, if there are several, or copies of a line."""
    by_writer = _has_writers(lines)
    prints = fingerprints(lines).tolist()
    names = [
        f"writer {line.writer}" if by_writer and line.writer else f"line {own}"
        for line, own in zip(lines, prints, strict=True)
    ]
    return np.unique(names, return_inverse=True)[1]


def _hold_out(lines: list[Sample], share: float, seed: int) -> tuple[list[Sample], list[Sample]]:
    groups = _groups(lines)
    if groups.max() == 0:
        return lines, []
    return _parted(lines, hold_out(np.zeros_like(groups), groups, share, seed))


def _parted(lines: list[Sample], held: np.ndarray) -> tuple[list[Sample], list[Sample]]:
    return list(compress(lines, ~held)), list(compress(lines, held))


def _describe(split: str, train: Sequence[Sample], held: Sequence[Sample]) -> str:
    if copies := np.isin(fingerprints(held), fingerprints(train)).sum():
        logger.warning(f"{copies:,} line(s) are in both train and {split}, so its scores flatter")
        return "lines from files, some of which are also in training"
    ours, theirs = ({line.writer for line in lines} for lines in (train, held))
    if shared := sorted(writer for writer in ours & theirs if writer):
        if len(ours | theirs) == 1:
            return "lines from files, by the writer of the training lines"
        logger.warning(
            f"{len(shared):,} writer(s) are in both train and {split}, so its scores flatter: {abridge(shared)}"
        )
        return "lines from files, some by writers who are also in training"
    return "lines from files, writers unknown" if None in ours | theirs else "lines from files, by other writers"
