"""Reading ink from any path: find the files, tell each one's format from its content, and hand it to its reader."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from hwr_lightning.errors import InkError
from hwr_lightning.formats.corpora.hit_or3c import HIT_OR3C, HIT_OR3C_LABELS
from hwr_lightning.formats.corpora.nakayosi import NAKAYOSI
from hwr_lightning.formats.corpora.pot import POT
from hwr_lightning.formats.corpora.wptt import WPTT
from hwr_lightning.formats.csv_points import CSV
from hwr_lightning.formats.files import unknown_kinds
from hwr_lightning.formats.files.containers import on_disk, unwrap
from hwr_lightning.formats.files.paths import Paths, expand
from hwr_lightning.formats.files.source import Block, Format, Source
from hwr_lightning.formats.inkml.document import INKML
from hwr_lightning.formats.json.document import JSON
from hwr_lightning.formats.labels import labelled_by_path
from hwr_lightning.formats.notebooks.excalidraw import EXCALIDRAW
from hwr_lightning.formats.notebooks.remarkable import REMARKABLE
from hwr_lightning.formats.notebooks.rnote import RNOTE
from hwr_lightning.formats.notebooks.tldraw import TLDRAW
from hwr_lightning.formats.notebooks.xournal import XOURNAL
from hwr_lightning.formats.options import ReadLog, ReadOptions
from hwr_lightning.formats.pdf.document import PDF
from hwr_lightning.formats.point_xml import POINT_XML
from hwr_lightning.formats.svg.document import SVG
from hwr_lightning.formats.svg.kanjivg import KANJIVG
from hwr_lightning.formats.tegaki import TEGAKI
from hwr_lightning.formats.tomoe import TOMOE
from hwr_lightning.formats.unipen.document import UNIPEN
from hwr_lightning.formats.zinnia import ZINNIA
from hwr_lightning.ink.batch import pack
from hwr_lightning.ink.sample import Sample

# In order of trial: a format whose mark is weak comes after those that could be mistaken for it.
_XML = (XOURNAL, INKML, POINT_XML, TEGAKI, KANJIVG, SVG)
_JSON = (RNOTE, EXCALIDRAW, TLDRAW, JSON)
FORMATS = (PDF, REMARKABLE, POT, WPTT, *_XML, NAKAYOSI, TOMOE, ZINNIA, *_JSON, UNIPEN, HIT_OR3C, CSV)

_BLOCK_POINTS = 1 << 18
logger = logging.getLogger(__name__)
Item = TypeVar("Item")


def read_ink(path: Paths, **options: Any) -> list[Sample]:
    """All samples in a file, an archive, a folder, a glob, or a list of those.

    Options: encoding="shift_jis", y_axis="up" or "down", skip_bad=True, writer_from="file" or "folder", level="WORD",
    label_key="answer", label_from="file" or "folder".
    Raises InkError. Whatever is passed over is logged as a warning.
    """
    return list(iter_ink(path, **options))


def iter_ink(path: Paths, **options: Any) -> Iterator[Sample]:
    """`read_ink`, one sample at a time."""
    log = ReadLog()
    yield from read_samples(path, ReadOptions.parse(options, ""), log)
    for message in log.messages():
        logger.warning(message)


def read_samples(paths: Paths, options: ReadOptions, log: ReadLog) -> Iterator[Sample]:
    """Samples one at a time; what is passed over goes into `log`."""
    return read_files(paths, options, log, samples_of)


def read_blocks(paths: Paths, options: ReadOptions, log: ReadLog) -> Iterator[Block]:
    """Samples in bulk. Every sample must have a label."""

    def blocks(form: Format, source: Source) -> Iterator[Block]:
        if form.read_blocks and not options.label_from:
            return form.read_blocks(source)
        return _gather(samples_of(form, source), source)

    return read_files(paths, options, log, blocks)


def samples_of(form: Format, source: Source) -> Iterator[Sample]:
    samples = form.read(source)
    return labelled_by_path(samples, source, part) if (part := source.options.label_from) else samples


def read_files(
    paths: Paths, options: ReadOptions, log: ReadLog, reader: Callable[[Format, Source], Iterator[Item]]
) -> Iterator[Item]:
    """What `reader` makes of each file that is in a known format."""

    def fail(message: str) -> None:
        if not options.skip_bad:
            raise InkError(message) from None
        log.skip(f"{message} (with the rest of that file)")

    given = [paths] if isinstance(paths, str) or not isinstance(paths, Iterable) else list(paths)
    found = False
    for file, named in expand(given):
        for entry in unwrap(on_disk(file, named), fail, options.encoding):
            source = Source(entry, options, log)
            try:
                if form := _detect(source):
                    for item in reader(form, source):
                        found = True
                        yield item
                    log.formats[source.dialect or form.name] += 1
            except InkError as error:
                fail(f"{entry.name}: {error}")
    if not found:
        reasons = [f"skipped {message}" for message in log.first_skipped[:1]] or log.messages()[:2]
        if any(name.lower().endswith(unknown_kinds.PICTURE_SUFFIXES) for name in log.ignored_files):
            reasons.append(unknown_kinds.NOT_PICTURES)
        if any(name.endswith("/xl/workbook.xml") for name in log.ignored_files):
            reasons = ["this is an Excel workbook; save its table of points as CSV"]
        raise InkError("; ".join([f"{', '.join(map(str, given))}: no ink found", *reasons]))


def _detect(source: Source) -> Format | None:
    other_kind = unknown_kinds.by_signature(source)
    for form in () if other_kind else (*FORMATS, HIT_OR3C_LABELS):
        if form.matches(source):
            return form
    suffix = source.entry.path.suffix.lower()
    if source.entry.named or any(suffix in form.suffixes for form in FORMATS):
        if not source.text_head:
            raise InkError("the file is empty")
        if message := other_kind or unknown_kinds.by_text(source):
            raise InkError(message)
        names = ", ".join(form.name for form in FORMATS)
        raise InkError(f"offset 0: damaged, or not in a known ink format ({names}); it begins {source.head[:24]!r}")
    source.log.ignored_files.append(source.entry.name)
    return None


def _gather(samples: Iterator[Sample], source: Source) -> Iterator[Block]:
    group: list[Sample] = []
    points = 0
    try:
        for sample in samples:
            if sample.label is None:
                place = sample.origin.removeprefix(f"{source.entry.name}: ")
                source.reject(place, f"the sample has no label{source.label_advice}")
                continue
            group.append(sample)
            if (points := points + sum(map(len, sample.strokes))) > _BLOCK_POINTS:
                yield _block(group)
                group, points = [], 0
    except InkError:
        if group:  # what came before the damage counts, if damage is being skipped
            yield _block(group)
        raise
    if group:
        yield _block(group)


def _block(samples: list[Sample]) -> Block:
    return Block(pack(samples), [str(s.label) for s in samples], [s.writer for s in samples])
