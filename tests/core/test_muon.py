import copy

import pytest
import torch
from torch import nn

from hwr_lightning.core.fitting.muon import Muon, orthogonalized


def test_the_direction_keeps_the_singular_vectors_and_levels_the_values():
    torch.manual_seed(0)
    matrix = torch.randn(6, 20) * torch.logspace(0, -1.3, 6)[:, None]
    left, _, right = torch.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalized(matrix) @ right.T
    torch.testing.assert_close(values, values.diag().diag(), atol=1e-4, rtol=0)
    assert 0.6 < values.diag().min() <= values.diag().max() < 1.25


@pytest.mark.parametrize("fused", [True, None])
def test_it_learns_resumes_exactly_and_leaves_tall_weights_to_adamw(fused):
    torch.manual_seed(0)
    x = torch.randn(64, 12)
    network, y = nn.Sequential(nn.Linear(12, 4), nn.Linear(4, 9)), x[:, :2].repeat(1, 5)[:, :9]

    def steps(network, optimizer, count):
        for _ in range(count):
            optimizer.zero_grad()
            (loss := (network(x) - y).square().mean()).backward()
            optimizer.step()
        return loss.item()

    twin, optimizer = copy.deepcopy(network), Muon(network.parameters(), 0.01, fused=fused)
    first = steps(network, optimizer, 1)
    steps(twin, torch.optim.AdamW(twin.parameters(), 0.01), 1)
    torch.testing.assert_close(network[1].weight, twin[1].weight)
    assert not torch.allclose(network[0].weight, twin[0].weight)

    twin = copy.deepcopy(network)
    resumed = Muon(twin.parameters(), 0.01, fused=fused)
    resumed.load_state_dict(copy.deepcopy(optimizer.state_dict()))
    assert steps(network, optimizer, 80) == steps(twin, resumed, 80) < 0.1 * first
