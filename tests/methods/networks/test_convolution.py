import pytest
import torch
from torch.nn import functional

from hwr_lightning.methods.networks.convolution import first_layer, gated_convolution, later_layer, unpack_maps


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
@pytest.mark.parametrize(
    "shape", [(28, 100, 3, 32), (1, 7, 3, 32), (31, 33, 2, 10), (5, 64, 5, 13, 70), (3, 130, 3, 9)]
)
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


def later_case(maps, channels, kernel, size, batch=3):
    """Small whole numbers, which bfloat16 holds exactly, so that ties in a pool are common and are true ties."""
    torch.manual_seed(0)
    x = torch.randint(1, 3, (batch, maps, size, size + 1)) * (torch.rand(batch, maps, size, size + 1) < 0.15 / maps)
    weight, bias = torch.randint(-3, 4, (channels, maps, kernel, kernel)), torch.randint(-1, 3, (channels,))
    return [tensor.float().requires_grad_() for tensor in (x, weight, bias)]


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16])
@pytest.mark.parametrize("shape", [(100, 100, 2, 15), (100, 200, 2, 3), (130, 7, 3, 10), (5, 9, 1, 6, 70)])
def test_a_later_layers_kernels_equal_the_plain_layer_and_so_do_their_gradients(shape, dtype):
    inputs = later_case(*shape)
    with torch.autocast("cpu", torch.bfloat16, enabled=dtype == torch.bfloat16):
        fast = later_layer(*inputs, True)
    assert fast.dtype == dtype and "PooledConvolution" in fast.grad_fn.name()
    output, x_grad, *others = with_gradients(fast, *inputs)
    expected_output, expected_x_grad, *expected = with_gradients(plain(*inputs, True), *inputs)
    assert output.any() and torch.equal(output, expected_output)
    torch.testing.assert_close(others, expected, atol=2e-4, rtol=1e-4)
    torch.testing.assert_close(x_grad, expected_x_grad, atol=2e-4, rtol=2**-8 if dtype == torch.bfloat16 else 1e-4)


def test_a_later_layer_does_not_depend_on_the_number_of_threads():
    inputs = later_case(8, 8, 2, 7, batch=100)
    alone = with_gradients(later_layer(*inputs, True), *inputs)
    torch.set_num_threads(2)
    try:
        together = with_gradients(later_layer(*inputs, True), *inputs)
    finally:
        torch.set_num_threads(1)
    assert all(map(torch.equal, alone, together))


def test_a_later_layer_in_float16_falls_back_to_torch():
    inputs = later_case(5, 9, 2, 7)
    with torch.autocast("cpu", torch.float16):
        output = later_layer(*inputs, True)
    assert torch.equal(output.float(), plain(*inputs, True))
