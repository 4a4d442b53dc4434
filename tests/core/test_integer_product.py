import os
import subprocess
import sys

import numpy as np

from hwr_lightning.core.kernels.integer_product import LARGEST_WEIGHT, QUAD, IntegerMatrix, product


def test_the_product_is_exact_even_at_the_extremes():
    rng = np.random.default_rng(0)
    for rows, inputs, outputs in rng.integers(1, [12, 90, 70], (40, 3)):
        x = rng.choice([0, 255, 255, 7], (rows, inputs)).astype(np.uint8)
        weight = (rng.choice([-1, -1, 1, 1, 0.3], (inputs, outputs)) * LARGEST_WEIGHT).astype(np.int8)
        sums = product(np.pad(x, ((0, 0), (0, -inputs % QUAD)), constant_values=9), IntegerMatrix.of(weight).panels)
        np.testing.assert_array_equal(sums[:, :outputs], x.astype(int) @ weight)


def test_it_is_exact_on_a_processor_without_avx2(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    code = f"import runpy; runpy.run_path({__file__!r})['test_the_product_is_exact_even_at_the_extremes']()"
    subprocess.run([sys.executable, "-c", code], env=os.environ | generic, check=True, timeout=120)
