"""Stroke-order feedback as a PNG: the ink beside the standard, with the faults in red."""

from collections.abc import Sequence
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont

from hwr_lightning.atomic import atomic_write
from hwr_lightning.ink.sample import Strokes
from hwr_lightning.methods.cube_search.grading.order_check import OrderCheck
from hwr_lightning.reporting.drawing import numbered_ink_image

MOST_ROWS = 40
_SIZE, _TEXT, _MOST_LINES = 280, 380, 13
_RIGHT, _WRONG = "#3b4252", "#d62828"


def describe(check: OrderCheck) -> list[str]:
    """One line per kind of fault and per misshapen stroke, counting strokes from 1 as a teacher would."""
    words = {
        "out_of_order": "out of order: stroke",
        "reversed": "drawn backwards: stroke",
        "joined": "joins several: stroke",
        "extra": "extra: stroke",
        "split": "drawn in pieces: standard stroke",
        "missing": "missing: standard stroke",
    }
    numbers = {name: ", ".join(str(n + 1) for n in strokes) for name, strokes in check.faults.items()}
    faults = [f"{words[name]} {numbers[name]}" for name in words if name in numbers]
    faults += [f"stroke {stroke + 1}: {reason}" for stroke, reason in check.misshapen]
    return faults or ["correct"]


def write_order_picture(path: str | Path, rows: Sequence[tuple[Strokes, OrderCheck]]) -> None:
    """One row per sample."""
    picture = Image.new("RGB", (2 * _SIZE + _TEXT, _SIZE * len(rows)), "white")
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(15)
    for row, (strokes, check) in enumerate(rows):
        top = row * _SIZE
        wrong = {*check.out_of_order, *check.reversed, *check.joined, *check.extra, *check.faults.get("misshapen", [])}
        sides = (("as written", strokes, wrong), ("standard", list(check.reference), {*check.split, *check.missing}))
        for column, (title, ink, faulty) in enumerate(sides):
            colours = [_WRONG if index in faulty else _RIGHT for index in range(len(ink))]
            picture.paste(numbered_ink_image(ink, _SIZE, colours), (column * _SIZE, top))
            draw.text((column * _SIZE + 6, top + 3), title, "#777", font)
        verdict = "\n".join(describe(check)[:_MOST_LINES])
        draw.multiline_text((2 * _SIZE + 8, top + 30), verdict, _RIGHT if check.correct else _WRONG, font)
        draw.line((0, top, picture.width, top), "#ccc")
    with atomic_write(path) as file:
        picture.save(file, "PNG")
