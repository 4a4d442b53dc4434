from functools import partial
from itertools import pairwise, permutations, product

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment
from scipy.special import logsumexp

from hwr_lightning import ConfigError
from hwr_lightning.methods.cube_search import correspondence
from hwr_lightning.methods.cube_search.beam_kernel import cheapest_route
from hwr_lightning.methods.cube_search.beam_search import Edges, beam_cube_search, shortest_route
from hwr_lightning.methods.cube_search.dp_matching import dp_matching
from hwr_lightning.methods.cube_search.exact_search import cube_search
from hwr_lightning.methods.cube_search.radical_search import RadicalLayout, radical_cube_search

# Cai (2012), Fig. 4.7(c).
FIGURE = torch.tensor(
    [
        [15, 44, 10, 95, 96, 38, 90],
        [3, 21, 37, 70, 62, 72, 61],
        [13, 4, 65, 29, 18, 70, 42],
        [98, 63, 121, 23, 59, 79, 98],
        [74, 35, 128, 10, 23, 90, 62],
        [37, 43, 20, 68, 66, 7, 63],
        [49, 37, 75, 27, 18, 53, 22],
    ]
).float()
seeds = st.integers(0, 10_000)
stroke_counts = st.lists(st.integers(1, 6), min_size=1, max_size=4)
wide_beam = partial(beam_cube_search, width=64)
SEARCHES = [
    (cube_search, "3124567", 92),
    (beam_cube_search, "3124567", 92),
    (correspondence.bipartite_matching, "3124567", 92),
    (correspondence.individual_correspondence, "3124465", 75),
    (correspondence.stable_marriage, "3127465", 150),
    (correspondence.deviation_expansion, "1324567", 131),
    (correspondence.direct_matching, "1234567", 176),
]


def tables(seed, pairs, width):
    return torch.rand(pairs, width, width, generator=torch.Generator().manual_seed(seed), dtype=torch.float64)


def check_against(orders_of, search, distances, counts, temperature=0.0):
    """The search must equal enumeration of the allowed orders."""
    distance, order = search(distances, torch.tensor(counts), **({"temperature": temperature} if temperature else {}))
    for row, n in enumerate(counts):
        costs = {p: float(distances[row, range(n), p].sum()) for p in orders_of(row, n)}
        best = min(costs, key=costs.get)
        soft = -temperature * logsumexp(-np.array(list(costs.values())) / temperature) if temperature else costs[best]
        assert float(distance[row]) == pytest.approx(soft)
        assert order[row].tolist() == [*best, *[-1] * (distances.shape[1] - n)]


@pytest.mark.parametrize(("search", "order", "distance"), SEARCHES)
def test_the_thesis_example_with_padding_gradients_and_another_default_device(search, order, distance):
    padded, counts = torch.zeros(2, 9, 9), torch.tensor([7, 9])
    padded[0, :7, :7] = FIGURE
    with torch.device("meta"):  # a tensor made without a device would land there, and fail
        matching = search(padded.requires_grad_(), counts)
    assert matching.order[0].tolist() == [int(digit) - 1 for digit in order] + [-1, -1]
    assert matching.distance[0] == distance
    (gradient,) = torch.autograd.grad(matching.distance[0], padded)
    assert gradient.nonzero().tolist() == [[0, k, int(digit) - 1] for k, digit in enumerate(order)]


@pytest.mark.parametrize("search", [cube_search, wide_beam])
@pytest.mark.parametrize("temperature", [0, 0.3])
@given(seed=seeds, counts=stroke_counts)
def test_exact_and_wide_beam_equal_brute_force(search, temperature, seed, counts):
    check_against(lambda _, n: permutations(range(n)), search, tables(seed, len(counts), 6), counts, temperature)


def test_exact_search_equals_scipy_on_larger_tables():
    distances, counts = tables(0, 6, 14), torch.tensor([14, 9, 12, 14, 1, 13])
    for table, n, order in zip(distances, counts, cube_search(distances, counts).order, strict=True):
        assert order[:n].tolist() == linear_sum_assignment(table[:n, :n])[1].tolist()


@given(seed=seeds, counts=stroke_counts)
def test_deviation_expansion_and_stable_marriage_meet_their_definitions(seed, counts):
    distances = tables(seed, len(counts), 6)

    def near(_, n):
        return (p for p in permutations(range(n)) if all(abs(k - ref) <= 1 for k, ref in enumerate(p)))

    check_against(near, correspondence.deviation_expansion, distances, counts)
    for d, n, wife in zip(
        distances, counts, correspondence.stable_marriage(distances, torch.tensor(counts)).order, strict=True
    ):
        assert sorted(wife[:n]) == list(range(n))
        assert not any(d[a, wife[b]] < min(d[a, wife[a]], d[b, wife[b]]) for a, b in product(range(n), repeat=2))


@pytest.mark.parametrize("temperature", [0, 0.3])
@given(
    seed=seeds,
    layouts=st.lists(
        st.lists(st.integers(1, 3), min_size=1, max_size=3).filter(lambda s: sum(s) <= 7), min_size=1, max_size=3
    ),
)
def test_radical_search_equals_brute_force_over_radical_contiguous_orders(temperature, seed, layouts):
    def contiguous(row, n):
        radical = np.repeat(range(len(layouts[row])), layouts[row]).tolist()
        changes = len(layouts[row]) - 1
        return (p for p in permutations(range(n)) if sum(radical[a] != radical[b] for a, b in pairwise(p)) == changes)

    def search(distances, counts, temperature=0.0):
        sizes = torch.tensor([[*sizes, 0, 0][:3] for sizes in layouts])
        with torch.device("meta"):
            return radical_cube_search(distances, RadicalLayout(sizes), temperature)

    check_against(contiguous, search, tables(seed, len(layouts), 7), list(map(sum, layouts)), temperature)


@given(seed=seeds, counts=stroke_counts)
def test_mending_makes_the_best_single_exchange(seed, counts):
    def one_exchange(_, n):
        return (p for p in permutations(range(n)) if sum(k != ref for k, ref in enumerate(p)) <= 2)

    def search(distances, counts):
        return correspondence.refine_locally(distances, correspondence.direct_matching(distances, counts).order)

    check_against(one_exchange, search, tables(seed, len(counts), 6), counts)


def test_shared_radicals_give_the_same_result():
    distances, sizes = tables(1, 2, 7), torch.tensor([[3, 4, 0], [2, 3, 2]])
    distances[1, :, 2:5] = distances[0, :, :3]
    shared = radical_cube_search(distances, RadicalLayout(sizes, torch.tensor([[5, 6, 5], [7, 5, 8]])))
    torch.testing.assert_close(shared, radical_cube_search(distances, RadicalLayout(sizes)))


@pytest.mark.parametrize(
    "soft",
    [
        lambda d: cube_search(d, torch.tensor([4, 3]), 0.5).distance,
        lambda d: beam_cube_search(d, torch.tensor([4, 3]), 16, 0.5).distance,
        lambda d: radical_cube_search(d, RadicalLayout(torch.tensor([[2, 2], [3, 0]])), 0.5).distance,
        lambda d: dp_matching(d[0], d[1], band=2, temperature=0.5),
    ],
)
def test_gradcheck_of_the_soft_forms(soft):
    assert torch.autograd.gradcheck(soft, tables(2, 2, 4).requires_grad_())


def test_thirty_strokes():
    truth, counts = torch.arange(30).view(6, 5).flip(0, 1).flatten(), torch.tensor([30])
    distances = tables(3, 1, 30) + 1
    distances[0, range(30), truth] = 0
    assert torch.equal(beam_cube_search(distances, counts).order[0], truth)
    assert torch.equal(radical_cube_search(distances, RadicalLayout(torch.full((1, 6), 5))).order[0], truth)
    with pytest.raises(ConfigError, match=r"up to 20 strokes, not 30.*bwm.*radical.*beam"):
        cube_search(distances, counts)


@given(seed=seeds, temperature=st.sampled_from([0, 0.5]))
def test_a_route_over_spans_and_pieces_equals_enumeration(seed, temperature):
    generator = torch.Generator().manual_seed(seed)
    cost, credit = torch.randn(2, 1, 4, 3, generator=generator, dtype=torch.float64)
    start = (torch.arange(4)[:, None] - torch.randint(2, (1, 4, 3), generator=generator)).clamp_min(0)
    uses = torch.randint(8, (1, 4, 3), generator=generator)
    start[0, :, 0], uses[0, :, 0] = torch.arange(4), 0  # a skip, so that there is always a way

    def paths(position, used):
        if position == 0:
            return [0.0]
        ways = [e for e in range(3) if not used & int(uses[0, position - 1, e])]
        return [
            float(cost[0, position - 1, e]) + rest
            for e in ways
            for rest in paths(int(start[0, position - 1, e]), used | int(uses[0, position - 1, e]))
        ]

    expected = -temperature * logsumexp(-np.array(paths(4, 0)) / temperature) if temperature else min(paths(4, 0))
    route = shortest_route(Edges(cost, start, uses, credit * 0), torch.tensor([4]), 16, temperature)
    assert float(route.distance) == pytest.approx(expected)
    if not temperature:
        distance, edges = cheapest_route(
            cost[0].float().numpy(), start[0].numpy(), uses[0].numpy(), np.zeros((4, 3), "f"), 16
        )
        assert distance == pytest.approx(expected, abs=1e-5) and edges.tolist() == route.edge[0].tolist()


@given(seed=seeds, band=st.integers(0, 4))
def test_dp_matching_equals_a_plain_recursion(seed, band):
    a, b = tables(seed, 2, 5)

    def g(i, j):
        if (i, j) == (-1, -1):
            return 0
        if min(i, j) < 0 or abs(i - j) > band:
            return np.inf
        d = float((a[i] - b[j]).square().sum())
        return min(g(i - 1, j) + d, g(i - 1, j - 1) + 2 * d, g(i, j - 1) + d)

    assert float(dp_matching(a, b, band)) == pytest.approx(g(4, 4) / 10)
