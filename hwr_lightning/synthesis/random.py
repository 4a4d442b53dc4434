"""Random numbers that are a pure function of keys such as (seed, writer, sample).

A sample then looks the same in any batch, worker or process, and a resumed run needs no generator state.
The generator is SplitMix64 (Steele, Lea and Flood 2014); its state is an array of one uint64.
"""

import numpy as np

from hwr_lightning.kernel import kernel

_GAMMA, _MIX_1, _MIX_2 = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def keys(*parts: int | np.ndarray) -> np.ndarray:
    """One well-mixed uint64 for each combination of the parts, which broadcast."""
    key = np.zeros(1, np.uint64)
    for part in parts:
        key = (key ^ np.asarray(part).astype(np.uint64)) + _GAMMA
        key = (key ^ (key >> np.uint64(30))) * _MIX_1
        key = (key ^ (key >> np.uint64(27))) * _MIX_2
        key ^= key >> np.uint64(31)
    return key


@kernel
def _bits(state: np.ndarray) -> np.uint64:
    state[0] += _GAMMA
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * _MIX_1
    z = (z ^ (z >> np.uint64(27))) * _MIX_2
    return z ^ (z >> np.uint64(31))


@kernel
def uniform(state: np.ndarray) -> float:
    """In [0, 1)."""
    return float(np.int64(_bits(state) >> np.uint64(11))) / 2.0**53


@kernel
def bell(state: np.ndarray) -> float:
    """Mean 0, variance 1, nearly normal but never beyond 3.5: the sum of four uniform numbers."""
    z, total = _bits(state), 0
    for part in range(4):
        total += int(np.int64((z >> np.uint64(16 * part)) & np.uint64(0xFFFF)))
    return (total / 65535 - 2) * 3**0.5
