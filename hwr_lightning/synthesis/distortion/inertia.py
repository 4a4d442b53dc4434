"""A pen with inertia: strokes run into each other along curves, corners round off, and short strokes shrink.

The hand plans a row of legs, from one sharp turn to the next, on the paper and through the air. A leg starts and ends
at rest, and a long one takes little more time than a short one. A quick hand starts each leg before the last has
ended, which is the planned path smoothed over time.
"""

import numpy as np

from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.ink.simplify import mark_corners
from hwr_lightning.kernel import inline, kernel, with_room
from hwr_lightning.synthesis.random import bell, uniform

# Lengths are fractions of the character's size. The unit of time is that of a leg of `_USUAL_LEG`.
_USUAL_LEG, _ISOCHRONY = 0.3, 0.4
_RATE = 8  # points in a unit of time
_TIME_FOR_A_BEND = 0.35
_TIME_FOR_A_LIFT = 0.4
_BEND = 0.03  # how far a stroke strays from straight before it counts as bent
_SHARP = 0.6  # the cosine of the least turn at which the pen stops
_SHORT, _LONG = 0.33, 0.5  # strokes that shrink to ticks, and those that get a flourish
_FULL_FLOW = 6  # a character with fewer strokes than this is written with more care
_CROWDED = 9  # one with at least this many may lose a short stroke
_X, _Y, _SOURCE, _DOWN = range(4)  # the columns of a planned path


def with_inertia(ink: InkBatch, writers: np.ndarray, keys: np.ndarray) -> InkBatch:
    """Rewrite ink that lies in the unit square, with one WRITER record and one random key per sample."""
    if not writers["pace"].any():
        return ink
    points, strokes, samples, sources = _rewrite(*ink, writers, keys)
    return InkBatch(points, strokes, samples).made_from(ink, lambda: sources)


@inline
def _distance(a: np.ndarray, b: np.ndarray) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2)


@inline
def _eased(t: float) -> float:
    """How much of a leg is done after the fraction t of its time."""
    return t * t * (3 - 2 * t)


@inline
def _steps_for(length: float, extra_time: float) -> int:
    return max(int(_RATE * ((min(length, 3.0) / _USUAL_LEG) ** _ISOCHRONY + extra_time)), 2)


@kernel
def _resize(stroke: np.ndarray, is_last: bool, writer: np.void, care: float, rng: np.ndarray) -> bool:
    """Shrink a short stroke about its middle, or draw a long one out. Returns whether it is short."""
    size = max(np.ptp(stroke[:, 0]), np.ptp(stroke[:, 1]))
    scale, pivot = 1.0, 0.5
    if size < _SHORT:
        scale = 1 - (1 - care) * writer["ticks"] * uniform(rng)
    elif size > _LONG and uniform(rng) < (1 - care) * writer["flourish"] * (2 if is_last else 1):
        scale, pivot = 1 + 0.4 * uniform(rng), 0.4 * uniform(rng)
    for axis in range(2):
        fixed = stroke[0, axis] + pivot * (stroke[-1, axis] - stroke[0, axis])
        for p in range(len(stroke)):
            stroke[p, axis] = fixed + scale * (stroke[p, axis] - fixed)
    return size < _SHORT


@kernel
def _plan_leg(points: np.ndarray, first: int, last: int, bends: int, path: np.ndarray, n: int) -> int:
    """Add the way along points[first : last + 1] to the path, without its start. Returns the path's new length."""
    length = 0.0
    for p in range(first, last):
        length += _distance(points[p], points[p + 1])
    steps, p, passed = _steps_for(length, _TIME_FOR_A_BEND * bends), first, 0.0
    for step in range(1, steps + 1):
        wanted = length * _eased(step / steps)
        while p < last - 1 and passed + _distance(points[p], points[p + 1]) < wanted:
            passed += _distance(points[p], points[p + 1])
            p += 1
        t = min((wanted - passed) / max(_distance(points[p], points[p + 1]), 1e-12), 1.0)
        for axis in range(2):
            path[n, axis] = points[p, axis] + t * (points[p + 1, axis] - points[p, axis])
        path[n, _SOURCE], path[n, _DOWN] = p + t, 1
        n += 1
    return n


@kernel
def _plan_stroke(points: np.ndarray, first: int, last: int, is_bend: np.ndarray, path: np.ndarray, n: int) -> int:
    """Add a stroke, with a stop at each sharp turn."""
    path[n, _X], path[n, _Y], path[n, _SOURCE], path[n, _DOWN] = points[first, 0], points[first, 1], first, 1
    n, start, bends = n + 1, first, 0
    mark_corners(points[first : last + 1], _BEND, is_bend[first : last + 1])
    for p in range(first + 1, last + 1):
        if not is_bend[p]:
            continue
        before, after = points[max(p - 2, first)], points[min(p + 2, last)]
        onward = (points[p, 0] - before[0]) * (after[0] - points[p, 0])
        onward += (points[p, 1] - before[1]) * (after[1] - points[p, 1])
        if onward <= _SHARP * _distance(before, points[p]) * _distance(points[p], after):
            n, start, bends = _plan_leg(points, start, p, bends, path, n), p, 0
        else:
            bends += 1
    return n


@kernel
def _plan_move(
    left: np.ndarray, reached: np.ndarray, writer: np.void, care: float, rng: np.ndarray, path: np.ndarray, n: int
) -> int:
    """Add the curve from one stroke to the next. The pen stays down, or lifts a little late and lands early."""
    start, end = left[-1], reached[0]
    gap, climb = _distance(start, end), max(start[1] - end[1], 0.0)
    is_joined = uniform(rng) < ((1 - care) * writer["flow"]) ** (0.4 + 1.8 * gap + 1.2 * climb)
    steps = _steps_for(gap, 0.0 if is_joined else _TIME_FOR_A_LIFT)
    lift, landing = writer["tails"] * (0.7 + 0.7 * bell(rng)), 1 - writer["tails"] * (0.2 + 0.6 * bell(rng))
    behind, ahead = left[max(len(left) - 3, 0)], reached[min(2, len(reached) - 1)]
    curl = writer["curl"] * 2 * uniform(rng) * min(gap, _USUAL_LEG)
    leaving, arriving = curl / max(_distance(behind, start), 1e-9), curl / max(_distance(end, ahead), 1e-9)
    for step in range(1, steps):
        t = _eased(step / steps)
        for axis in range(2):
            swing = (1 - t) * leaving * (start[axis] - behind[axis]) - t * arriving * (ahead[axis] - end[axis])
            path[n, axis] = start[axis] + t * (end[axis] - start[axis]) + t * (1 - t) * swing
        path[n, _SOURCE] = path[n - 1, _SOURCE]
        path[n, _DOWN] = is_joined or (step != steps // 2 and not lift < step / steps < landing)
        n += 1
    return n


@kernel
def _plan(
    points: np.ndarray, strokes: np.ndarray, writer: np.void, care: float, rng: np.ndarray, path: np.ndarray
) -> int:
    """Fill `path` for one character, whose strokes are resized in place. Returns its length."""
    count, n, previous = len(strokes) - 1, 0, -1
    order, is_bend = np.arange(count), np.empty(strokes[-1], np.bool_)
    for k in range(count):
        if k + 1 < count and uniform(rng) < writer["reorder"]:
            order[k], order[k + 1] = order[k + 1], order[k]
        first, stop = strokes[order[k]], strokes[order[k] + 1]
        is_short = _resize(points[first:stop], k == count - 1, writer, care, rng)
        if is_short and k > 0 and count >= _CROWDED and uniform(rng) < writer["omit"]:
            continue
        if previous >= 0:
            left = points[strokes[previous] : strokes[previous + 1]]
            n = _plan_move(left, points[first:stop], writer, care, rng, path, n)
        n, previous = _plan_stroke(points, first, stop - 1, is_bend, path, n), order[k]
    return n


@kernel
def _smoothed(path: np.ndarray, axis: int, at: int, weights: np.ndarray) -> float:
    total = 0.0
    for k in range(len(weights)):
        total += weights[k] * path[min(max(at + k - len(weights) // 2, 0), len(path) - 1), axis]
    return total


@kernel
def _blur(deviation: float, lag: float) -> np.ndarray:
    """A Gaussian over a unit of time each way."""
    weights = np.exp(-0.5 * ((np.arange(-_RATE, _RATE + 1) / _RATE - lag) / max(deviation, 0.05)) ** 2)
    return weights / weights.sum()


@kernel
def _rewrite(
    points: np.ndarray, strokes: np.ndarray, samples: np.ndarray, writers: np.ndarray, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The three arrays of the new ink, and each new point's place among the old ones."""
    longest_leg = _steps_for(np.inf, _TIME_FOR_A_LIFT)  # no point or stroke adds more than this to a path
    out, path = np.empty((len(points), 3)), np.empty((0, 4))
    out_strokes, out_samples = np.zeros_like(strokes), np.zeros_like(samples)
    rng = np.empty(1, np.uint64)
    n = m = 0
    for i in range(len(samples) - 1):
        rng[0], writer = keys[i] * np.uint64(5), writers[i]
        base = strokes[samples[i]]
        own_strokes = strokes[samples[i] : samples[i + 1] + 1] - base
        most = longest_leg * (own_strokes[-1] + len(own_strokes))
        out, path = with_room(out, n + most), with_room(path, most)
        if not writer["pace"]:
            for s in range(samples[i], samples[i + 1]):
                for p in range(strokes[s], strokes[s + 1]):
                    out[n, _X], out[n, _Y], out[n, _SOURCE] = points[p, 0], points[p, 1], p
                    n += 1
                m += 1
                out_strokes[m] = n
        else:
            care = max(1 - len(own_strokes) / (_FULL_FLOW + 1), 0.0)
            own_points = points[base : base + own_strokes[-1]].copy()
            planned = path[: _plan(own_points, own_strokes, writer, care, rng, path)]
            pace = writer["pace"] * (1 - care / 2) * (0.7 + 0.6 * uniform(rng))
            across, down = _blur(pace, 0.0), _blur(pace, writer["lag"] * (1 - care))
            for t in range(len(planned)):
                if planned[t, _DOWN]:
                    out[n, _X], out[n, _Y] = _smoothed(planned, _X, t, across), _smoothed(planned, _Y, t, down)
                    out[n, _SOURCE] = base + planned[t, _SOURCE]
                    n += 1
                    if t == len(planned) - 1 or not planned[t + 1, _DOWN]:
                        m += 1
                        out_strokes[m] = n
        out_samples[i + 1] = m
    return out[:n, :2].copy(), out_strokes[: m + 1], out_samples, out[:n, _SOURCE].copy()
