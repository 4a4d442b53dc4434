"""Ink that is no character, from which a model learns when to doubt."""

import numpy as np

from hwr_lightning.ink.batch import InkBatch, pack


def scribbles(count: int, seed: int) -> InkBatch:
    """Each has one to eight strokes of one kind: jumps between random points, a wandering line, or loops."""
    rng = np.random.default_rng(seed)
    kinds = (_jumps, _wandering, _loops)
    return pack([[kinds[number % 3](rng) for _ in range(rng.integers(1, 9))] for number in range(count)])


def _jumps(rng: np.random.Generator) -> np.ndarray:
    return rng.random((rng.integers(2, 10), 2))


def _wandering(rng: np.random.Generator) -> np.ndarray:
    headings = rng.uniform(0, 2 * np.pi) + rng.normal(0, rng.uniform(0.3, 1.5), rng.integers(8, 50)).cumsum()
    return rng.random(2) + 0.06 * np.column_stack([np.cos(headings), np.sin(headings)]).cumsum(0)


def _loops(rng: np.random.Generator) -> np.ndarray:
    """Round and round, or to and fro, while the hand drifts."""
    time = np.linspace(0, 1, 50)[:, None]
    swing = np.sin(2 * np.pi * (rng.uniform(1, 5) * time + rng.random(2)))
    return rng.random(2) + rng.uniform(0.05, 0.35, 2) * swing + rng.normal(0, 0.3, 2) * time
