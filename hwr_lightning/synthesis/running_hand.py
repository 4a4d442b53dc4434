"""Running-hand forms of common components, which every character that has the component inherits.

They are data, in drawn/running_hand.txt, which explains their notation. A component is found by its shape, so that
templates need no component tree. A form runs through the character's own strokes, so it keeps their proportions.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hwr_lightning.ink.batch import InkBatch, concatenate, offsets, ranges
from hwr_lightning.kernel import inline, kernel, with_room
from hwr_lightning.synthesis.drawings import FOLDER, data_rows
from hwr_lightning.synthesis.random import uniform
from hwr_lightning.synthesis.template_source import TemplateSource
from hwr_lightning.synthesis.templates import pack_templates

_EXAMPLE = re.compile(r"(ja|zh):(.)(\d+)-(\d+)")
_WORD = re.compile(r"(\d+)(?:@([\d.]+)(?:-([\d.]+))?)?(?:\+(\S+),(\S+))?")
_POINTS_OF_A_STROKE = 13  # in a form that follows all of it
_STEP = 0.045  # between a form's points, as in the templates
_PROBES = 5  # points of each stroke that are compared
_MOST_DISTANCE = 0.19  # of any stroke from the example's, as a fraction of the component's box
_THINNEST = 0.4  # a box counts as at least this wide for its height, and the other way round
_HABIT = 0.7  # how often a writer takes their own form of a component
_STROKE, _ALONG, _DX, _DY, _LIFTS = range(5)  # the columns of a form


class _Components(NamedTuple):
    """Component c has `sizes[c]` strokes and the forms `forms[c] : forms[c + 1]`. Form f starts at `rows[f]`."""

    sizes: np.ndarray
    forms: np.ndarray
    rows: np.ndarray
    anchors: np.ndarray


class RunningHand:
    """The components in those templates that are kanji.

    sources: those of the examples, by "ja" and "zh". An example whose source is absent is skipped.
    """

    def __init__(self, templates: InkBatch, is_kanji: np.ndarray, sources: Mapping[str, TemplateSource]) -> None:
        examples, owners, sizes = [], [], []
        forms: list[list[np.ndarray]] = []
        for row in data_rows(FOLDER / "running_hand.txt"):
            _, named, *written = row.split("\t")
            for source, label, first, last in _EXAMPLE.findall(named):
                if source in sources and label in sources[source].characters:
                    ink = pack_templates(sources[source].forms(label, False))
                    examples.append(_strokes_of(ink, int(first) - 1, int(last)))
                    owners.append(len(forms))
            sizes.append(int(last) - int(first) + 1)
            forms.append(list(map(_parse_form, written)))
        every_form = [form for own in forms for form in own]
        counts, lengths = np.array(list(map(len, forms))), np.array(list(map(len, every_form)))
        self._components = _Components(np.array(sizes), offsets(counts), offsets(lengths), np.concatenate(every_form))
        known = concatenate(examples)
        found = _find(_probes(*templates[:2]), templates.samples, _probes(*known[:2]), known.samples)
        stroke, example = np.nonzero(found & is_kanji.repeat(np.diff(templates.samples))[:, None])
        self._sites = np.unique(np.column_stack([stroke, np.array(owners)[example]]), axis=0)
        self._first_site = self._sites[:, 0].searchsorted(np.arange(len(templates.strokes)))

    def components_at(self, stroke: int) -> list[int]:
        """The rows of the data file whose component begins with this stroke of the templates."""
        return self._sites[self._first_site[stroke] : self._first_site[stroke + 1], 1].tolist()

    def abbreviate(
        self, templates: InkBatch, chosen: np.ndarray, writers: np.ndarray, keys: np.ndarray
    ) -> tuple[InkBatch, np.ndarray]:
        """The chosen templates, each with its writer's share of running forms, and each new stroke's old number."""
        sites = self._first_site, np.ascontiguousarray(self._sites[:, 1])
        points, strokes, samples, sources = _abbreviate(*templates, chosen, *sites, self._components, writers, keys)
        return InkBatch(points, strokes, samples), sources


def _strokes_of(ink: InkBatch, first: int, stop: int) -> InkBatch:
    bounds = ink.strokes[first : stop + 1]
    return InkBatch(ink.points[ranges(bounds[:1], bounds[-1:])], bounds - bounds[0], np.array([0, stop - first]))


def _parse_form(text: str) -> np.ndarray:
    """(anchors, 5)."""
    rows: list[list[float]] = []
    for stroke in text.split("|"):
        for word in stroke.split():
            parsed = _WORD.fullmatch(word)
            assert parsed, f"running_hand.txt: {word}"
            number, start, stop, dx, dy = parsed.groups()
            along = (
                [float(start)]
                if start and not stop
                else np.linspace(float(start or 0), float(stop or 1), _POINTS_OF_A_STROKE)
            )
            rows += [[int(number) - 1, place, float(dx or 0), float(dy or 0), 0] for place in along]
        rows[-1][_LIFTS] = 1
    return np.array(rows)


@inline
def _point_along(stroke: np.ndarray, fraction: float, axis: int) -> float:
    """The stroke's points must be evenly spaced."""
    place = fraction * (len(stroke) - 1)
    p = int(place)
    return stroke[p, axis] + (place - p) * (stroke[min(p + 1, len(stroke) - 1), axis] - stroke[p, axis])


@kernel
def _probes(points: np.ndarray, strokes: np.ndarray) -> np.ndarray:
    out = np.empty((len(strokes) - 1, _PROBES, 2))
    for s in range(len(out)):
        for k in range(_PROBES):
            for axis in range(2):
                out[s, k, axis] = _point_along(points[strokes[s] : strokes[s + 1]], k / (_PROBES - 1), axis)
    return out


@kernel
def _box(points: np.ndarray) -> tuple[float, float, float, float]:
    """The middle, the width and the height."""
    left, right, top, bottom = points[:, 0].min(), points[:, 0].max(), points[:, 1].min(), points[:, 1].max()
    least = max(_THINNEST * max(right - left, bottom - top), 1e-9)
    return (left + right) / 2, (top + bottom) / 2, max(right - left, least), max(bottom - top, least)


@kernel
def _in_own_box(probes: np.ndarray, out: np.ndarray) -> None:
    x, y, width, height = _box(probes.reshape(-1, 2))
    for s in range(len(probes)):
        for k in range(_PROBES):
            out[s, k, 0], out[s, k, 1] = (probes[s, k, 0] - x) / width, (probes[s, k, 1] - y) / height


@kernel
def _agree(a: np.ndarray, b: np.ndarray) -> bool:
    for s in range(len(b)):
        total = 0.0
        for k in range(_PROBES):
            total += np.sqrt((a[s, k, 0] - b[s, k, 0]) ** 2 + (a[s, k, 1] - b[s, k, 1]) ** 2)
        if total > _MOST_DISTANCE * _PROBES:
            return False
    return True


@kernel
def _find(probes: np.ndarray, samples: np.ndarray, example_probes: np.ndarray, examples: np.ndarray) -> np.ndarray:
    """(strokes, examples): whether the run of strokes that begins there has the example's shape."""
    found, sizes = np.zeros((len(probes), len(examples) - 1), np.bool_), np.diff(examples)
    shapes, run = np.empty_like(example_probes), np.empty((sizes.max(), _PROBES, 2))
    for e in range(len(sizes)):
        _in_own_box(example_probes[examples[e] : examples[e + 1]], shapes[examples[e] : examples[e + 1]])
    for size in np.unique(sizes):
        of_size = np.flatnonzero(sizes == size)
        for i in range(len(samples) - 1):
            for s in range(samples[i], samples[i + 1] - size + 1):
                _in_own_box(probes[s : s + size], run)
                for example in of_size:
                    found[s, example] = _agree(run, shapes[examples[example] : examples[example + 1]])
    return found


@kernel
def _write_form(
    points: np.ndarray, strokes: np.ndarray, form: np.ndarray, out: np.ndarray, out_strokes: np.ndarray, m: int
) -> int:
    """strokes: the bounds of the component's. Adds strokes to the m that `out` has, and returns their new number."""
    _, _, width, height = _box(points[strokes[0] : strokes[-1]])
    n = out_strokes[m]
    for anchor in form:
        stroke = points[strokes[int(anchor[_STROKE])] : strokes[int(anchor[_STROKE]) + 1]]
        x = _point_along(stroke, anchor[_ALONG], 0) + anchor[_DX] * width
        y = _point_along(stroke, anchor[_ALONG], 1) + anchor[_DY] * height
        from_x, from_y = (out[n - 1, 0], out[n - 1, 1]) if n > out_strokes[m] else (x, y)
        steps = 1 + int(np.hypot(x - from_x, y - from_y) / _STEP)
        for step in range(1, steps + 1):
            out[n, 0], out[n, 1] = from_x + (x - from_x) * step / steps, from_y + (y - from_y) * step / steps
            n += 1
        if anchor[_LIFTS]:
            m += 1
            out_strokes[m] = n
    return m


@kernel
def _choose_form(
    here: np.ndarray, components: _Components, writer: np.void, rng: np.ndarray, habit: np.ndarray
) -> tuple[int, int]:
    """(form, its component's number of strokes) for one of the components that begin here, or (-1, 1)."""
    if not len(here) or uniform(rng) >= writer["abbreviate"]:
        return -1, 1
    component = here[int(uniform(rng) * len(here))]
    habit[0] = writer["key"] ^ np.uint64(component)
    first, stop = components.forms[component], components.forms[component + 1]
    choice = uniform(habit) if uniform(rng) < _HABIT else uniform(rng)
    return first + int(choice * (stop - first)), components.sizes[component]


@kernel
def _abbreviate(
    points: np.ndarray,
    strokes: np.ndarray,
    samples: np.ndarray,
    chosen: np.ndarray,
    first_site: np.ndarray,
    site_components: np.ndarray,
    components: _Components,
    writers: np.ndarray,
    keys: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    old_strokes = (samples[chosen + 1] - samples[chosen]).sum()
    most_for_a_form, out = np.diff(components.rows).max() * (2 + int(2 / _STEP)), np.empty((0, 2))
    out_strokes, out_samples = np.zeros(2 * old_strokes + 1, np.int64), np.zeros(len(chosen) + 1, np.int64)
    sources, rng, habit, m = np.empty_like(out_strokes), np.empty(1, np.uint64), np.empty(1, np.uint64), 0
    for i in range(len(chosen)):
        rng[0], s = keys[i] * np.uint64(7), samples[chosen[i]]
        while s < samples[chosen[i] + 1]:
            form, size = _choose_form(
                site_components[first_site[s] : first_site[s + 1]], components, writers[i], rng, habit
            )
            before, out = m, with_room(out, out_strokes[m] + max(most_for_a_form, strokes[s + 1] - strokes[s]))
            if form < 0:
                m += 1
                out_strokes[m] = out_strokes[before] + strokes[s + 1] - strokes[s]
                out[out_strokes[before] : out_strokes[m]] = points[strokes[s] : strokes[s + 1]]
            else:
                anchors = components.anchors[components.rows[form] : components.rows[form + 1]]
                m = _write_form(points, strokes[s : s + size + 1], anchors, out, out_strokes, m)
            sources[before:m] = s
            s += size
        out_samples[i + 1] = m
    return out[: out_strokes[m]].copy(), out_strokes[: m + 1], out_samples, sources[:m]
