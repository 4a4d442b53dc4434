"""Allographs from open handwriting fonts: each glyph is thinned, and its lines are put in the order of its template.

A font is fetched on first use, and its traced glyphs are cached as one file of arrays.
"""

import io
import logging
import tarfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from hwr_lightning.atomic import atomic_write
from hwr_lightning.cache import cached, default_cache, read_arrays
from hwr_lightning.ink.batch import InkBatch, pack
from hwr_lightning.ink.normalize import normalize
from hwr_lightning.ink.skeleton import centre_lines
from hwr_lightning.synthesis import npm
from hwr_lightning.synthesis.drawings import with_signs
from hwr_lightning.synthesis.template_source import open_templates
from hwr_lightning.synthesis.templates import Component, Template, pack_templates

logger = logging.getLogger(__name__)
FontName = Literal["long-cang", "zhi-mang-xing", "ma-shan-zheng", "yomogi", "zen-kurenaido"]

_PIXELS = 96  # of the type square
_ORIENTATION_WEIGHT = 0.08  # a right angle between two lines counts as twice this distance
_MOST_INK = 1.2  # times its template's. A glyph with more is mostly a traditional form in a simplified one's place


class _Script(NamedTuple):
    """codec, last_code: the glyphs that are traced are those up to this code, which ends the frequent characters."""

    subset: str
    templates: str
    codec: str
    last_code: bytes


class _Source(NamedTuple):
    version: str
    integrity: str
    size: int
    script: _Script
    title: str


_CHINESE = _Script("chinese-simplified", "chinese", "gb2312", b"\xd7\xfe")
_JAPANESE = _Script("japanese", "kanjivg", "euc_jp", b"\xcf\xfe")
_SOURCES: dict[str, _Source] = {
    "long-cang": _Source(
        "5.3.0",
        "sha512-lCcBJb+LWZpYCVtGvQRiZPy5/EaGPuYLycpJXUIOz28EYGGqhTVWBRqY6ucaW8l1F8gvfjutY1PoAPUrFiP0wg==",
        12_029_042,
        _CHINESE,
        "Long Cang",
    ),
    "zhi-mang-xing": _Source(
        "5.3.0",
        "sha512-V21yCCm5o2PHdXF2P9KKh7uiqL8QFFuII4DRQkpG24tfyDzJPchXKsxkcvKM43xEPvQKdbhHCBbXEFjcm/TUCQ==",
        9_581_872,
        _CHINESE,
        "Zhi Mang Xing",
    ),
    "ma-shan-zheng": _Source(
        "5.3.1",
        "sha512-cGGn7Yje2RSduXVxEk+rCfNZyD/T/7FMGj03LNPiK8TRL9Sing0tq1zJF3n+W29szPqgb2RNs5oIvmm+ikeI+Q==",
        13_268_328,
        _CHINESE,
        "Ma Shan Zheng",
    ),
    "yomogi": _Source(
        "5.3.0",
        "sha512-D35BWMd0BVhtYfpE7r1UfTNZHxaFVvLw4Rz2ym+yvEE7vlIfwtZEQFp4VFCvlcH+BwoAJD1mFH/r/XV7qDxeyg==",
        8_396_767,
        _JAPANESE,
        "Yomogi",
    ),
    "zen-kurenaido": _Source(
        "5.3.0",
        "sha512-Oh7XLWpdTV7/f6xgdw3pmDPpu8OHEdXu9QEL2TEjoBeg85z1qWMb4lvQYDtNQx6gaERvKQ0OrgvpS3S/ka/+bA==",
        7_702_024,
        _JAPANESE,
        "Zen Kurenaido",
    ),
}


class Font:
    def __init__(self, credit: str, labels: list[str], ink: InkBatch) -> None:
        self.credit, self._ink = credit, ink
        self._numbers = {label: number for number, label in enumerate(labels)}

    def forms(self, label: str) -> list[Template]:
        """The character's glyph, if the font has one."""
        return [_as_template(label, self._ink.sample(self._numbers[label]))] if label in self._numbers else []


@cache
def open_font(name: str) -> Font:
    source, folder = _SOURCES[name], default_cache() / "templates"
    package = npm.Package(f"@fontsource/{name}", source.version, source.integrity, source.size)

    def build(path: Path) -> None:
        logger.info("fetching %s (%.0f MB) into %s, and tracing it", package.archive_name, package.size / 1e6, folder)
        with tarfile.open(fileobj=io.BytesIO(npm.fetch(package, folder))) as archive:
            member = archive.extractfile(f"package/files/{name}-{source.script.subset}-400-normal.woff")
            assert member is not None
            labels, glyphs = zip(*_traced_glyphs(member.read(), source.script), strict=True)
        with atomic_write(path) as file:
            np.savez(file, labels=labels, **pack(glyphs)._asdict())

    def read(path: Path) -> Font:
        stored = read_arrays(path)
        credit = f"the font {source.title}, copyright The {source.title} Project Authors, SIL Open Font License 1.1"
        return Font(credit, stored.pop("labels").tolist(), InkBatch(**stored))

    return cached(folder / f"{name}-{source.version}.npz", read, build)


def _traced_glyphs(content: bytes, script: _Script) -> Iterator[tuple[str, list[np.ndarray]]]:
    from fontTools.ttLib import TTFont

    templates, font = with_signs(open_templates(script.templates)), ImageFont.truetype(io.BytesIO(content), _PIXELS)
    for label in map(chr, sorted(TTFont(io.BytesIO(content)).getBestCmap())):
        is_frequent = b"" < label.encode(script.codec, "ignore") <= script.last_code
        if is_frequent and label.isalnum() and label in templates.characters:
            picture = Image.new("L", (3 * _PIXELS // 2,) * 2)
            ImageDraw.Draw(picture).text((3 * _PIXELS // 4,) * 2, label, fill=255, font=font, anchor="mm")
            lines = centre_lines(np.array(picture.crop(picture.getbbox())) > 127)
            template = pack_templates(templates.forms(label, False))
            if lines and len((glyph := pack_templates([_as_template(label, lines)])).points) < _MOST_INK * len(
                template.points
            ):
                yield label, in_writing_order(glyph, template)


def _as_template(label: str, strokes: list[np.ndarray]) -> Template:
    return Template(label, strokes, Component(label, range(len(strokes))))


def in_writing_order(glyph: InkBatch, template: InkBatch) -> list[np.ndarray]:
    """The glyph's lines as strokes. Both have evenly spaced points in the unit square.

    Each point is matched with the nearest point of the template that runs the same way or the opposite way. A line
    comes when most of its points do, and runs as most of them do.
    """
    from scipy.spatial.distance import cdist

    (ours, our_headings), (theirs, their_headings) = _described(glyph), _described(template)
    nearest = cdist(ours, theirs).argmin(1)
    agreement = np.add.reduceat((our_headings * their_headings[nearest].conj()).real, glyph.strokes[:-1])
    times = [np.sort(own)[len(own) // 2] for own in np.split(nearest, glyph.strokes[1:-1])]
    strokes = glyph.sample(0)
    return [strokes[line] if agreement[line] >= 0 else strokes[line][::-1] for line in np.argsort(times, kind="stable")]


def _described(ink: InkBatch) -> tuple[np.ndarray, np.ndarray]:
    """Each point's normalised place with its orientation, (points, 4), and its heading as a complex number."""
    places, rows = normalize(ink, "moment").points, np.arange(len(ink.points))
    first, stop = (bounds.repeat(np.diff(ink.strokes)) for bounds in (ink.strokes[:-1], ink.strokes[1:]))
    headings = (places[np.minimum(rows + 1, stop - 1)] - places[np.maximum(rows - 1, first)]) @ [1, 1j]
    headings /= abs(headings).clip(1e-9)
    orientations = _ORIENTATION_WEIGHT * headings**2
    return np.column_stack([places, orientations.real, orientations.imag]), headings
