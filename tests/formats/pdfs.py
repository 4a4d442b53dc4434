"""PDF files for tests. Strokes are given with y down, on a page of 600 by 800 points."""

import io
import shutil
import subprocess

import numpy as np
import pikepdf
import pytest
from PIL import Image

CROSS = [[(100, 116), (120, 116)], [(110, 106), (110, 126)]]
Y_DOWN = "1 0 0 -1 0 800 cm "
needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="poppler is not installed")


def path(points):
    first, *rest = (f"{x:.4f} {y:.4f}" for x, y in points)
    return f"{first} m " + "".join(f"{point} l " for point in rest)


def stroked(strokes):
    return "".join(f"{path(stroke)}S " for stroke in strokes)


def filled(outlines):
    return "".join("".join(f"{path(contour)}h " for contour in contours) + "f " for contours in outlines)


def document(*contents, **entries):
    """A page for each content, with these entries in its dictionary."""
    pdf = pikepdf.new()
    for content in contents:
        page = pdf.add_blank_page(page_size=(600, 800))
        page.Contents = pdf.make_stream((Y_DOWN + content).encode("latin-1"))
        font = {"/Type": pikepdf.Name.Font, "/Subtype": pikepdf.Name.Type1, "/BaseFont": pikepdf.Name.Helvetica}
        states = {"/Half": {"/CA": 0.4, "/ca": 0.4}, "/Multiply": {"/BM": pikepdf.Name.Multiply}, "/Clear": {"/CA": 0}}
        page.Resources = pikepdf.Dictionary(Font={"/F": font}, ExtGState=states, XObject={})
        for key, value in entries.items():
            page.obj[f"/{key}"] = value
    return pdf


def form(pdf, content, **entries):
    return pdf.make_stream(content.encode(), Subtype=pikepdf.Name.Form, **{"BBox": [0, 0, 600, 800]} | entries)


def saved(pdf, **options):
    pdf.save(file := io.BytesIO(), **options)
    return file.getvalue()


def rendered(file, page=1):
    """The page as poppler shows it, in grey at a pixel to the point."""
    command = ["pdftoppm", "-gray", "-cropbox", "-r", "72", "-f", str(page), "-l", str(page), str(file)]
    done = subprocess.run(command, capture_output=True, check=True)
    assert not done.stderr
    return np.array(Image.open(io.BytesIO(done.stdout)))


def dark_box(picture):
    rows, columns = np.nonzero(picture < 200)
    return [columns.min(), rows.min(), columns.max() + 1, rows.max() + 1]


def box_of(strokes):
    points = np.concatenate(strokes)
    return [*points.min(axis=0), *points.max(axis=0)]
