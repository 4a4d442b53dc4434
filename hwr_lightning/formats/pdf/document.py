"""PDF files. Each page that has pen strokes is one sample. pikepdf is slow to import, so it waits for a PDF."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.source import Format, Source
from hwr_lightning.formats.files.unknown_kinds import NOT_PICTURES
from hwr_lightning.formats.notebooks.pages import BLANK, page_sample
from hwr_lightning.ink.sample import Sample

if TYPE_CHECKING:
    import pikepdf

_LOST_CONTENT = re.compile(r"content|decod|stream", re.IGNORECASE)
_MENDED = re.compile(r"recover|expected endstream|stream keyword|/Length|xref|cross-reference", re.IGNORECASE)


def read(source: Source) -> Iterator[Sample]:
    with open_pdf(source) as pdf:
        for _, sample in inked_pages(source, pdf):
            yield sample


def open_pdf(source: Source) -> "pikepdf.Pdf":
    """A file on disk is read in place, as its pages are needed."""
    import pikepdf

    entry = source.entry
    with _reading():
        pdf = pikepdf.open(entry.file or io.BytesIO(entry.content()))
        if pdf.get_warnings() and not _is_whole(source):
            pdf.close()
            raise InkError("damaged: the PDF is cut short; export or copy it again")
    return pdf


def inked_pages(source: Source, pdf: "pikepdf.Pdf") -> Iterator[tuple[int, Sample]]:
    """The index and the sample of each page that has pen strokes."""
    from hwr_lightning.formats.pdf.content import PICTURES
    from hwr_lightning.formats.pdf.page import page_strokes

    notes: Counter[str] = Counter()
    with _reading():
        hidden, pages = _hidden_layers(pdf), list(pdf.pages)
    for index, page in enumerate(pages):
        place = f"page {index + 1}"
        with source.record(place):
            with _reading():
                strokes = page_strokes(page, hidden, notes, in_passing=not source.entry.named)
                _check_warnings(pdf)
            if strokes:
                yield from ((index, sample) for sample in page_sample(source, place, strokes))
            else:
                notes[BLANK] += 1
    if notes[BLANK] < len(pages):
        source.log.notes += notes
    elif not source.entry.named:
        source.log.ignored_files.append(source.entry.name)
    elif notes[PICTURES]:
        raise InkError(f"this is a PDF of scanned pages or other pictures, with no pen strokes; {NOT_PICTURES}")
    else:
        found = "".join(f"; {note}: {count:,}" for note, count in notes.items() if note != BLANK)
        raise InkError(f"this PDF has no pen strokes{found}")


@contextmanager
def _reading() -> Iterator[None]:
    """Bounds what a stream expands to, and turns the signs of a malformed file into InkErrors."""
    import pikepdf

    from hwr_lightning.formats.pdf.content import MAX_CONTENT

    limits: dict[str, Any] = pikepdf.settings.set_qpdf_limits(
        flate_max_memory=MAX_CONTENT, run_length_max_memory=MAX_CONTENT
    )
    try:
        with np.errstate(all="ignore"):  # a position that is not finite is refused
            yield
    except InkError:
        raise
    except pikepdf.PasswordError:
        raise InkError("this PDF needs a password; save a copy without one") from None
    except (pikepdf.PikepdfError, RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise _damaged(str(error)) from None
    finally:
        pikepdf.settings.set_qpdf_limits(**limits)


def _damaged(message: str) -> InkError:
    from hwr_lightning.formats.pdf.content import MAX_CONTENT

    if "memory limit" in message:
        return InkError(f"a stream expands beyond the limit of {MAX_CONTENT >> 20} MiB")
    return InkError(f"damaged PDF: {message.rpartition(': ')[2]!r:.100}")


def _check_warnings(pdf: "pikepdf.Pdf") -> None:
    """qpdf reads past damage, and only warns. A wrong offset or length that it has mended costs no ink."""
    for warning in pdf.get_warnings():
        if _LOST_CONTENT.search(warning) and not _MENDED.search(warning):
            raise _damaged(warning)


def _is_whole(source: Source) -> bool:
    tail = b""
    with source.entry.open() as stream:
        while part := stream.read(1 << 20):
            tail = (tail + part)[-1024:]
    return b"%%EOF" in tail


def _hidden_layers(pdf: "pikepdf.Pdf") -> set[tuple[int, int]]:
    layers: Any = pdf.Root.get("/OCProperties", {})
    shown = layers.get("/D", {})

    def numbers(groups: Any) -> set[tuple[int, int]]:
        return {group.objgen for group in groups if group is not None}

    off = layers.get("/OCGs", ()) if shown.get("/BaseState") == "/OFF" else ()
    return (numbers(off) - numbers(shown.get("/ON", ()))) | numbers(shown.get("/OFF", ()))


PDF = Format("PDF", lambda source: re.match(rb"(\xef\xbb\xbf)?\s*%PDF-\d", source.head) is not None, read)
