import numpy as np
import pytest

from hwr_lightning.data.loading import IGNORE, Batches, EpochSampler, SamplerConfig
from hwr_lightning.features.featurizer import Featurizer
from tests.support import synthetic


@pytest.mark.parametrize(("size", "batch", "world"), [(50, 7, 1), (50, 7, 3), (1, 4, 2), (10, 1, 4)])
@pytest.mark.parametrize("seed", [None, 3])
def test_processes_take_equal_steps_and_each_sample_once(size, batch, world, seed):
    shares = [list(EpochSampler(np.arange(size) % 3, batch, seed, rank, world)) for rank in range(world)]
    assert len({len(share) for share in shares}) == 1
    assert sorted(np.concatenate([chosen.indices for share in shares for chosen in share])) == list(range(size))


def test_a_process_with_no_sample_gets_rows_that_do_not_count():
    data = synthetic("一", 1)
    batch = Batches(data, Featurizer.parse({"direction": {}}))[next(iter(EpochSampler(data.targets, 4, None, 1, 2)))]
    assert batch.targets.tolist() == [IGNORE, IGNORE]


def test_a_thinned_epoch_keeps_a_share_of_every_class_and_the_same_number_of_steps():
    targets = np.repeat([2, 0, 1], [900_000, 1, 5])
    sampler = EpochSampler(targets, 1000, 0, sampling=SamplerConfig(sorted=2, thinned=1))
    for epoch, counts in enumerate(([1, 2, 300_000], [1, 5, 900_000])):
        sampler.set_epoch(epoch)
        batches = [chosen.indices for chosen in sampler]
        assert len(batches) == len(sampler) and np.bincount(targets[np.concatenate(batches)]).tolist() == counts
