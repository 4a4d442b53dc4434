import pytest
import torch
from torch.nn import functional

from hwr_lightning.methods.networks.convolution import first_layer, gated_convolution, unpack_maps


def plain(x, weight, bias, pool):
    """Eq. 3 and 4, window by window."""
    windows = functional.unfold(x, weight.shape[-1])
    z = (weight.flatten(1) @ windows + bias[:, None]).relu() * (windows != 0).any(1, keepdim=True)
    z = z.unflatten(2, (x.shape[2] - weight.shape[-1] + 1, -1))
    return functional.max_pool2d(z, 2) if pool else z


def case(maps, channels, kernel, size, batch=3):
    torch.manual_seed(0)
    dense = torch.rand(batch, maps, size, size) < 0.1 / maps
    bits = (dense.int() << torch.arange(maps)[:, None, None]).sum(1).int()
    weight, bias = torch.randn(channels, maps, kernel, kernel), torch.randn(channels)
    return bits, dense.float(), weight.requires_grad_(), bias.requires_grad_()


def with_gradients(output, *inputs):
    direction = torch.randn(output.shape, generator=torch.Generator().manual_seed(1)).bfloat16()
    return output.float(), *torch.autograd.grad(output, inputs, direction.to(output.dtype))


@pytest.mark.parametrize("pool", [True, False])
@pytest.mark.parametrize("shape", [(28, 100, 3, 32), (1, 7, 3, 32), (31, 33, 2, 10), (5, 64, 5, 13, 70)])
def test_the_fast_first_layer_equals_the_plain_one_and_so_do_its_gradients(shape, pool):
    bits, dense, weight, bias = case(*shape)
    assert torch.equal(unpack_maps(bits, shape[0]).float(), dense)
    fast, slow = first_layer(bits, weight, bias, pool), plain(dense, weight, bias, pool)
    torch.testing.assert_close(
        with_gradients(fast, weight, bias), with_gradients(slow, weight, bias), atol=2e-4, rtol=1e-4
    )


def test_bfloat16_rounds_only_the_output():
    bits, dense, weight, bias = case(28, 100, 3, 32)
    with torch.autocast("cpu", torch.bfloat16):
        fast = first_layer(bits, weight, bias, True)
    assert fast.dtype == torch.bfloat16
    expected = with_gradients(plain(dense, weight, bias, True), weight, bias)
    torch.testing.assert_close(with_gradients(fast, weight, bias), expected, atol=2e-4, rtol=2**-8)


def test_the_result_does_not_depend_on_the_number_of_threads():
    bits, _, weight, bias = case(28, 20, 3, 16, batch=100)
    alone = with_gradients(first_layer(bits, weight, bias, True), weight, bias)
    torch.set_num_threads(2)
    try:
        together = with_gradients(first_layer(bits, weight, bias, True), weight, bias)
    finally:
        torch.set_num_threads(1)
    assert all(map(torch.equal, alone, together))


def test_later_layers_are_gated_too():
    _, dense, weight, bias = case(6, 8, 2, 15)
    x = dense * torch.rand_like(dense)
    torch.testing.assert_close(gated_convolution(x, weight, bias, True), plain(x, weight, bias, True))
