"""What the readers of notebooks share: a page as a sample, its limits, and the error for a file of another layout."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hwr_lightning.errors import InkError
from hwr_lightning.formats.files.source import Source
from hwr_lightning.ink.sample import Sample

MAX_PAGE_STROKES = 200_000
MAX_PAGE_POINTS = 10_000_000
SUBPATH_COST = 10  # points; about the memory that a subpath takes beside its points
BLANK = "pages without pen strokes left out"
HIGHLIGHTER = "highlighter strokes left out"


def check_page_size(strokes: int, points: int) -> None:
    if strokes > MAX_PAGE_STROKES:
        raise InkError(f"too many strokes; the limit for one page is {MAX_PAGE_STROKES:,}")
    if points > MAX_PAGE_POINTS:
        raise InkError(f"too many points; the limit for one page is {MAX_PAGE_POINTS:,}")


def check_positions(lines: list[np.ndarray]) -> None:
    if lines and not np.abs(np.concatenate(lines)).max() < 1e100:
        raise InkError("a point is not a finite position")


def page_sample(source: Source, place: str, strokes: list[np.ndarray]) -> Iterator[Sample]:
    """The page's sample, unless it is blank. Unlike `Source.sample`, it may have many thousands of characters."""
    strokes = [np.array(stroke, float) for stroke in strokes if len(stroke)]
    if not strokes:
        source.log.notes[BLANK] += 1
        return
    check_page_size(len(strokes), sum(map(len, strokes)))
    check_positions(strokes)
    if source.flips(y_up=False):
        strokes = [stroke * [1, -1] for stroke in strokes]
    yield Sample(strokes, writer=source.writer(None), origin=f"{source.entry.name}: {place}")


@contextmanager
def layout_of(app: str) -> Iterator[None]:
    """Inside this block an app's JSON is taken to be as the app writes it. If it is not, that is an InkError."""
    try:
        with np.errstate(all="ignore"):  # a position that is not finite is refused later
            yield
    except InkError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
        cause = f"{error!s:.40} is missing" if isinstance(error, KeyError) else f"{error!s:.100}"
        raise InkError(f"damaged, or from a version of {app} that we cannot read: {cause}") from None


def as_points(rows: list) -> np.ndarray:
    """(points, 2) from rows that begin with x and y."""
    return np.array([(float(row[0]), float(row[1])) for row in rows]).reshape(-1, 2)


def turned(points: np.ndarray, angle: float) -> np.ndarray:
    """Turned about the origin, clockwise as it is seen, by an angle in radians."""
    cos, sin = np.cos(angle), np.sin(angle)
    return points @ np.array([[cos, sin], [-sin, cos]])
