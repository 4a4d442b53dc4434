"""What to say about a file that no reader takes: what it is, and what to do."""

import json
import re

from hwr_lightning.formats.files.source import Source
from hwr_lightning.formats.files.xml_tree import parse_xml
from hwr_lightning.formats.labels import quoted

NOT_PICTURES = "we read pen strokes, not pictures: export the strokes from the app, or use an OCR program"
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".gif", ".bmp", ".tif", ".tiff", ".webp", ".heic", ".avif")
CONVERT = 'write its strokes as JSON Lines, such as {"label": "一", "strokes": [[[0, 5], [9, 5]]]}'
_UNPACK = "unpack it first, since only zip, tar, gzip and bzip2 are read in place"

_SIGNATURES = (
    (rb"\x89PNG\r\n", "a PNG image", NOT_PICTURES),
    (rb"\xff\xd8\xff", "a JPEG image", NOT_PICTURES),
    (rb"GIF8[79]a", "a GIF image", NOT_PICTURES),
    (rb"BM.{4}\0{4}.{4}[\x0c\x28\x38\x6c\x7c]\0{3}", "a BMP image", NOT_PICTURES),
    (rb"II\*\0|MM\0\*", "a TIFF image", NOT_PICTURES),
    (rb"RIFF.{4}WEBP", "a WebP image", NOT_PICTURES),
    (rb"\0{3}.ftyp(hei[cx]|mif1|avif)", "a HEIF image", NOT_PICTURES),
    (rb"RNOTE-", "a file of an Rnote later than 0.15", "export it from the app as PDF or as .xopp"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "an Office document", "save a table of points as CSV, or export the ink as InkML"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\xfd7zXZ\0", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"\x93NUMPY", "a NumPy array", CONVERT),
    (rb"\x89HDF\r\n", "an HDF5 file", CONVERT),
    (rb"PAR1\x15", "a Parquet table", CONVERT),
    (rb"SQLite format 3\0", "an SQLite database", CONVERT),
    (rb"MATLAB \d\.\d MAT-file", "a MATLAB file", CONVERT),
    (rb"\x80[\x04\x05]\x95.{4}\0{4}", "a Python pickle", CONVERT),
)


def by_signature(source: Source) -> str | None:
    """The message for a file whose first bytes prove that it is not ink."""
    for signature, kind, advice in _SIGNATURES:
        if re.match(signature, source.head, re.DOTALL):
            return f"this is {kind}; {advice}"
    return None


def by_text(source: Source) -> str | None:
    """The message for XML, JSON, a table or other text. Damaged XML raises an InkError that names the line."""
    text = source.text_head
    if re.search("[\0-\x08\x0e-\x19]", text):
        return None
    if re.match(r"<(!doctype html|html)\b", text, re.IGNORECASE):
        return "this is a web page, not ink; if it came from a download link, fetch the file itself"
    if text.startswith("---") and "excalidraw-plugin:" in text:
        return "this is a note of Obsidian's Excalidraw plug-in; export its drawing as .excalidraw or SVG"
    if text.startswith("version https://git-lfs"):
        return "this is a Git LFS pointer, not the ink itself; run `git lfs pull`"
    if re.match(r"<[?!\w]", text):
        return f"this is XML with the root <{parse_xml(source).tag:.40}>, which is not a known ink format; {CONVERT}"
    if (text.startswith("[") or source.entry.path.suffix.lower() == ".json") and _is_json(source):
        return f"this is JSON, but it holds neither samples nor strokes; {CONVERT}"
    first, newline, _ = text.partition("\n")
    is_prose = source.entry.path.suffix.lower() in (".txt", ".md")
    if not (newline or is_prose) or "\ufffd" in first:  # a few bytes of a binary file can pass for text
        return None
    if len(columns := re.split("[,;\t]", first)) > 1 and source.entry.path.suffix.lower() in (".csv", ".tsv"):
        return f"this is a table with the columns {quoted(columns)}; ink needs the columns sample, stroke, x and y"
    return f"this is text in no known ink format, beginning {first[:30]!r}; {CONVERT}"


def _is_json(source: Source) -> bool:
    try:
        json.loads(source.text())
    except (ValueError, RecursionError):
        return False
    return True
