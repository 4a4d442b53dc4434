"""The PDFs of note apps: the strokes read from them, what a search of the output finds, and the cost of long ones."""

import difflib
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pikepdf

from benchmarks.harness.bench import Bench, measure, percent, table
from benchmarks.harness.outlines import STYLES, as_svg, departures
from hwr_lightning import HwrError, read_ink
from hwr_lightning.atomic import write_text

_STATED_STROKES = {"ja-page-1.pdf": 871, "ja-page-2.pdf": 886}
_PHRASES = ("第一および第二余弦定理", "三平方の定理")
_PEN = 1.0  # points, as on the real pages
_HEADING = (0, 790, 200, 842)  # the first page's, as a crop box
_LENGTHS = (10, 100)


def _models(bench: Bench) -> dict[str, str]:
    """Those of `--model`, or else the ready-made Japanese one."""
    return {name: str(path) for name, path in bench.models.items()} or {"`ja`": "ja"}


def _command(model: str, notebook: Path, out: Path, *options: str) -> list[str]:
    return [
        sys.executable,
        "-m",
        "hwr_lightning",
        "predict",
        model,
        str(notebook),
        "--page",
        "--pdf",
        str(out),
        *options,
    ]


def notebooks(bench: Bench) -> None:
    """Strokes on two real PDF pages, centre lines of outlines, and a search of the first page's searchable PDF."""
    if not shutil.which("pdftotext"):
        raise HwrError("the notebooks section searches with pdftotext; install poppler")
    pages = {name: read_ink(bench.data / "notes" / name)[0].strokes for name in _STATED_STROKES}
    table(
        "Strokes on the real pages",
        ["page", "stated", "read", "difference, %"],
        ([name, n, len(pages[name]), percent(len(pages[name]) / n - 1)] for name, n in _STATED_STROKES.items()),
    )
    table(
        "The second page's strokes, redrawn as outlines and read back",
        ["outline", "strokes", "median departure, pen widths", "within a pen width and in their direction, %"],
        _outline_rows(pages["ja-page-2.pdf"], bench.work / "outlines.svg"),
    )
    table(
        "Searching the first page's output with pdftotext", ["", "phrase", "found", "nearest text"], _search_rows(bench)
    )


def _outline_rows(strokes: list[np.ndarray], file: Path) -> Iterator[list[object]]:
    for name, draw in STYLES.items():
        write_text(file, as_svg([draw(stroke, _PEN) for stroke in strokes]))
        found = read_ink(file)[0].strokes
        errors = departures(strokes, found) / _PEN
        yield [name, len(found), f"{np.median(errors):.2f}", percent(float(np.mean(errors < 1)))]


def _search_rows(bench: Bench) -> Iterator[list[str]]:
    out = bench.work / "searchable.pdf"
    for name, model in _models(bench).items():
        measure(_command(model, bench.data / "notes" / "ja-page-1.pdf", out), quiet=True)
        text = subprocess.run(["pdftotext", out, "-"], capture_output=True, check=True).stdout.decode()
        for phrase in _PHRASES:
            stretches = [line[start : start + len(phrase)] for line in text.splitlines() for start in range(len(line))]
            nearest = difflib.get_close_matches(phrase, stretches, n=1, cutoff=0)
            yield [name, phrase, "yes" if phrase in text else "no", "".join(nearest)]


def notebook_speed(bench: Bench) -> None:
    """Time and memory for searchable PDFs of 10 and 100 pages. Each is the first real page, cropped to its heading."""
    out = bench.work / "searchable.pdf"
    files = {pages: _light_notebook(bench, pages) for pages in (1, *_LENGTHS)}

    def rows() -> Iterator[list[object]]:
        for name, model in _models(bench).items():
            measure(_command(model, files[1], out), quiet=True)  # compiles the kernels
            for workers, options in (("1", ("--workers", "1")), ("default", ())):
                for pages in files if options else _LENGTHS:
                    before = _children_seconds()
                    seconds, gigabytes = measure(_command(model, files[pages], out, *options), quiet=True)
                    processor = _children_seconds() - before
                    yield [name, workers, pages, f"{seconds:.1f} s", f"{processor:.1f} s", f"{gigabytes:.2f} GB"]

    header = ["", "workers", "pages", "time", "processor time", "peak memory"]
    table(f"A searchable PDF, from the command's start to its end, on {os.cpu_count()} cores", header, rows())


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _light_notebook(bench: Bench, pages: int) -> Path:
    """Every page has its own copy of the whole content, so it costs as much to parse and to copy as a real one."""
    path = bench.work / f"notebook-{pages}.pdf"
    with pikepdf.open(bench.data / "notes" / "ja-page-1.pdf") as pdf:
        pdf.pages[0].CropBox = _HEADING
        content = pdf.pages[0].Contents
        for _ in range(pages - 1):
            pdf.pages.append(pdf.pages[0])
            pdf.pages[-1].Contents = pdf.make_stream(content.read_raw_bytes(), Filter=content.Filter)
        pdf.save(path)
    return path
