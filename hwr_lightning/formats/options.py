"""What a user can say about ink files, and what reading them has to say back."""

import codecs
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from pydantic import ValidationInfo, field_validator

from hwr_lightning.settings import Settings

_LISTED = 5


class ReadOptions(Settings):
    """encoding: for text that does not mark its own. y_axis: which way y points in the files, if not as their
    format says. skip_bad: count damaged records and go on. writer_from: name writers after files or folders.
    level: which UNIPEN segments are the samples; "line" also picks the outermost labels of InkML.
    label_key: the JSON key, CSV column, XML field or InkML annotation type that holds the label.
    label_from: label samples after their files or folders.
    """

    encoding: str | None = None
    y_axis: Literal["down", "up"] | None = None
    level: str | None = None
    skip_bad: bool = False
    writer_from: Literal["file", "folder"] | None = None
    label_key: str | None = None
    label_from: Literal["file", "folder"] | None = None

    @field_validator("label_from")
    @classmethod
    def _one_source_of_labels(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value and info.data.get("label_key"):
            raise ValueError("label_key also says where the labels are; give only one of the two")
        return value

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            "".encode(name)
        except (LookupError, UnicodeError):
            raise ValueError("unknown encoding; try utf-8, utf-16, shift_jis, euc_jp or gbk") from None
        # Files called Shift-JIS or GBK routinely use the extensions.
        return {"shift_jis": "cp932", "gb2312": "gb18030", "gbk": "gb18030"}.get(codecs.lookup(name).name, name)


@dataclass
class ReadLog:
    """Everything that was passed over, so that none of it goes unsaid."""

    skipped: int = 0
    first_skipped: list[str] = field(default_factory=list)
    ignored_files: list[str] = field(default_factory=list)
    notes: Counter[str] = field(default_factory=Counter)
    formats: Counter[str] = field(default_factory=Counter)
    companions: list[str] = field(default_factory=list)  # files that were read on behalf of others
    read_ahead: set[str] = field(default_factory=set)  # files whose samples came with an earlier file's

    def skip(self, message: str) -> None:
        self.skipped += 1
        if len(self.first_skipped) < _LISTED:
            self.first_skipped.append(message)

    def messages(self) -> list[str]:
        lines = [f"{note}: {count:,}" for note, count in self.notes.items()]
        if self.ignored_files:
            names = ", ".join(self.ignored_files[:_LISTED]) + (", ..." if len(self.ignored_files) > _LISTED else "")
            lines.append(f"ignored {len(self.ignored_files):,} file(s) that hold no ink: {names}")
        if self.skipped:
            lines.append(f"skipped {self.skipped:,} bad record(s)")
            lines += [f"skipped {message}" for message in self.first_skipped]
        return lines
