"""The pages to be read, each with the PDF page that it came from, if any."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

import pikepdf

from hwr_lightning.formats.files.paths import Paths
from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.options import ReadLog, ReadOptions
from hwr_lightning.formats.pdf.document import PDF, inked_pages, open_pdf
from hwr_lightning.formats.reading import read_files, samples_of
from hwr_lightning.ink.sample import Sample

logger = logging.getLogger(__name__)


class Original(NamedTuple):
    """number: the page's place in the document, from 0. flipped: the sample's y is the negative of the page's."""

    document: pikepdf.Pdf
    number: int
    flipped: bool


class Sheet(NamedTuple):
    sample: Sample
    original: Original | None


def read_sheets(paths: Paths, options: ReadOptions, open_files: ExitStack) -> Iterator[Sheet]:
    """The PDFs stay open until `open_files` closes, because their pages are copied only when the output is saved."""

    def sheets(form: Format, source: Source) -> Iterator[Sheet]:
        if form is not PDF:
            yield from (Sheet(sample, None) for sample in samples_of(form, source))
            return
        document = open_files.enter_context(open_pdf(source))
        for number, sample in inked_pages(source, document):
            yield Sheet(sample, Original(document, number, source.flips(y_up=False)))

    log = ReadLog()
    yield from read_files(paths, options, log, sheets)
    for message in log.messages():
        logger.warning(message)
