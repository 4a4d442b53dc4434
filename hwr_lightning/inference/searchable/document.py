"""The searchable PDF: pages of PDFs as they were, and other ink drawn on new pages, all under invisible text."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pikepdf
from pikepdf import Dictionary, Name

from hwr_lightning.atomic import atomic_write
from hwr_lightning.errors import WriteError
from hwr_lightning.formats.pdf.page import view_of
from hwr_lightning.inference.pages.page import Page
from hwr_lightning.inference.searchable.font import InvisibleFont
from hwr_lightning.inference.searchable.sheets import Original, Sheet
from hwr_lightning.inference.searchable.text_layer import FONT, text_operators
from hwr_runtime.answers import Line

_MARK = "/HwrText"  # in the dictionary of a content stream that holds our text
_CHARACTER, _PEN, _MARGIN = 18.0, 0.9, 36.0  # points, on a new page
_LARGEST_PAGE = 14_400  # points; viewers refuse more


class SearchablePdf:
    """A PDF that comes first is itself the start of the output, so all that it holds beside its pages stays too."""

    def __init__(self, first: Sheet) -> None:
        self._pdf = first.original.document if first.original else pikepdf.new()
        self._latest, self._offset = self._pdf, 0  # the document whose pages are being added, and where they begin
        self._font = InvisibleFont(self._pdf)

    def add(self, sheet: Sheet, page: Page) -> None:
        """Sheets come in order. A PDF's first sheet brings all its pages, with those that have no ink."""
        if sheet.original:
            target = self._page_of(sheet.original)
            strokes = [stroke * [1, -1 if sheet.original.flipped else 1] for stroke in sheet.sample.strokes]
        else:
            target, strokes = self._drawn(sheet.sample.strokes, page.lines)
        self._lay_text(target, text_operators(page.lines, strokes, page.direction == "vertical", self._font))

    def save(self, path: str | Path) -> None:
        self._font.finish()
        with atomic_write(path) as file:
            try:
                self._pdf.save(file, encryption=self._pdf.is_encrypted, fix_metadata_version=False, min_version="1.4")
            except pikepdf.PdfError as error:
                raise WriteError(f"{path}: cannot write: an input is a damaged PDF: {error!s:.200}") from None

    def _page_of(self, original: Original) -> pikepdf.Page:
        if original.document is not self._latest:
            self._latest, self._offset = original.document, len(self._pdf.pages)
            self._pdf.add_pages_from(original.document)
        return self._pdf.pages[self._offset + original.number]

    def _drawn(self, strokes: list[np.ndarray], lines: Sequence[Line]) -> tuple[pikepdf.Page, list[np.ndarray]]:
        """A new page that fits the ink, and the strokes as they lie on it."""
        points = np.concatenate(strokes)
        corner, extent = points.min(axis=0), np.ptp(points, axis=0)
        character = _character_size(strokes, lines) or extent.max() or 1.0
        scale = min(_CHARACTER / character, (_LARGEST_PAGE - 2 * _MARGIN) / max(extent.max(), character))
        placed = [(stroke - corner) * scale + _MARGIN for stroke in strokes]
        width, height = np.floor(extent * scale + 2 * _MARGIN).tolist()
        page = self._pdf.add_blank_page(page_size=(width, height))
        pen = f"1 0 0 -1 0 {height} cm 1 J 1 j {_PEN * scale * character / _CHARACTER:.3f} w"
        page.Contents = self._stream("\n".join([pen, *map(_path, placed)]))
        return page, placed

    def _lay_text(self, page: pikepdf.Page, operators: str) -> None:
        """The text goes first, where no state that the page's content leaves behind can move it. It replaces ours."""
        to_page = " ".join(f"{value:.4f}" for value in view_of(page).matrix.inverse().shorthand)
        text = self._stream(f"q {to_page} cm\n{operators}\nQ\n")
        text[_MARK] = True
        page.Contents = pikepdf.Array([text, *(stream for stream in _contents(page) if _MARK not in stream)])
        # Pages may share their resources, and one that has no text of this run must keep the font that it had.
        resources = Dictionary(dict(page.obj.get("/Resources", Dictionary()).items()))
        resources.Font = Dictionary({**dict(resources.get("/Font", {}).items()), FONT: self._font.dictionary})
        page.Resources = resources

    def _stream(self, operators: str) -> pikepdf.Object:
        """It is compressed at once, because it waits in memory until the file is saved."""
        return self._pdf.make_stream(zlib.compress(operators.encode()), Filter=Name.FlateDecode)


def is_searchable_pdf(path: Path) -> bool:
    """Whether we wrote the file."""
    try:
        with pikepdf.open(path) as pdf:
            return any(_MARK in stream for page in pdf.pages for stream in _contents(page))
    except pikepdf.PikepdfError:
        return False


def _contents(page: pikepdf.Page) -> list[pikepdf.Object]:
    contents = page.obj.get("/Contents")
    streams = list(contents) if isinstance(contents, pikepdf.Array) else [contents]
    return [stream for stream in streams if isinstance(stream, pikepdf.Stream)]


def _character_size(strokes: list[np.ndarray], lines: Sequence[Line]) -> float:
    inks = [[strokes[number] for number in character.strokes] for line in lines for character in line.characters]
    sizes = [np.ptp(np.concatenate(ink), axis=0).max() for ink in inks if ink]
    return float(np.percentile(sizes, 75)) if sizes else 0.0


def _path(stroke: np.ndarray) -> str:
    """A dot is a line of no length, which a round cap shows."""
    first, *rest = (f"{x:.2f} {y:.2f}" for x, y in stroke.tolist())
    return f"{first} m {' l '.join(rest or [first])} l S"
