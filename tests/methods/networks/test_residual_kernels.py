import numpy as np
import pytest
import torch

from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.methods.networks import Network, NetworkSettings
from tests.support import CLASSES, synthetic


@pytest.mark.parametrize(("size", "widths"), [(24, [32, 40]), (11, [5]), (4, [3, 4, 5])])
@torch.no_grad()
def test_the_kernels_equal_torch(size, widths):
    torch.manual_seed(0)
    settings = NetworkSettings(residual_widths=widths, residual_units=33, batch_norm=True)
    network = Network(CLASSES, Featurizer.parse({"direction_maps": {"size": size}}), settings)
    inputs = network.prepare(synthetic().ink(np.arange(5)))
    for _ in range(30):  # gives batch normalisation its statistics
        network(inputs)
    expected = network.eval()(inputs)
    network.optimize_for_inference()
    found = network(inputs)
    assert 0 < (found - expected).abs().max() < 1e-3 * expected.abs().max()
