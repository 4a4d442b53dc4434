"""Synthetic ink as a dataset."""

import numpy as np

from hwr_lightning.data.dataset import InkDataset
from hwr_lightning.ink.batch import InkBatch
from hwr_lightning.synthesis.random import keys
from hwr_lightning.synthesis.writers import TemplateBook, WriterPool


class SyntheticInk(InkDataset):
    """`counts[c]` samples of class c. They share out a pool of writers, who take turns in each class."""

    def __init__(self, book: TemplateBook, counts: np.ndarray, writers: WriterPool) -> None:
        self.book, self.writers = book, writers
        self.targets = np.repeat(np.arange(len(counts), dtype=np.int32), counts)

    def ink(self, indices: np.ndarray, epoch: int = 0) -> InkBatch:
        writers = self.writers[epoch][indices % self.writers.size]
        return self.book.write(self.targets[indices], writers, keys(writers["key"], indices))

    def groups(self, indices: np.ndarray) -> np.ndarray:
        return indices % self.writers.size

    def writer(self, index: int) -> str:
        return f"synthetic-{self.writers.cohort.name.lower()}-{index % self.writers.size + 1}"
