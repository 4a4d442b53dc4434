"""Many samples on one PNG."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from hwr_lightning.atomic import atomic_write
from hwr_lightning.ink.sample import Sample, Strokes
from hwr_lightning.reporting.drawing import ink_image

_CELL, _CAPTION, _COLUMNS, _HEADING = 120, 44, 10, 30
_LEGEND = "Strokes run from blue to red, and start at the dot. In grey: the label's standard form, the right way up."


def write_contact_sheet(path: str | Path, samples: Sequence[Sample], standard: Mapping[str, Strokes]) -> None:
    """standard: upright strokes for labels. They stand in for a CJK font, and make upside-down ink plain to see."""
    rows = -(-len(samples) // _COLUMNS)
    sheet = Image.new("RGB", (_COLUMNS * _CELL + 1, _HEADING + rows * (_CELL + _CAPTION) + 1), "white")
    draw, font = ImageDraw.Draw(sheet), ImageFont.load_default(13)
    draw.text((6, 7), _LEGEND, "black", font)
    for index, sample in enumerate(samples):
        left, top = index % _COLUMNS * _CELL, _HEADING + index // _COLUMNS * (_CELL + _CAPTION)
        sheet.paste(ink_image(sample.strokes, _CELL), (left, top))
        label, indent = sample.label or "no label", 4
        if label in standard:
            sheet.paste(ink_image(standard[label], _CAPTION, ["#666"] * len(standard[label])), (left + 2, top + _CELL))
            indent += _CAPTION
        name = label if label.isascii() else " ".join(f"U+{ord(character):04X}" for character in label)
        room = (_CELL - indent) // 8
        caption = f"{name[:room]}\n{(sample.writer or '').encode('ascii', 'replace').decode()[-room:]}"
        draw.multiline_text((left + indent, top + _CELL + 6), caption, "#333", font)
        draw.rectangle((left, top, left + _CELL, top + _CELL + _CAPTION), outline="#ccc")
    with atomic_write(path) as file:
        sheet.save(file, "PNG")
