"""What every DataModule shares: its splits, and loaders over them."""

import copy
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self, TypeVar, runtime_checkable

import numpy as np
from pydantic import Field, NonNegativeInt, PositiveInt
from pytorch_lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset, SequentialSampler

from hwr_lightning.data.dataset import InkDataset, Joined
from hwr_lightning.data.loading import Batch, Batches, EpochSampler, SamplerConfig
from hwr_lightning.data.synthetic import SyntheticInk
from hwr_lightning.data.workers import automatic_workers, leave_signals_to_parent
from hwr_lightning.errors import ConfigError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.features.tensor.featurizer import SplitFeaturizer
from hwr_lightning.formats.class_lists import read_merged_classes
from hwr_lightning.ink.sample import Sample
from hwr_lightning.language.frequencies import Language
from hwr_lightning.settings import Fraction, Settings, merged, plain
from hwr_lightning.synthesis.allographs import common_allographs
from hwr_lightning.synthesis.distortion.style import Style
from hwr_lightning.synthesis.drawings import handwritten_allographs, with_signs
from hwr_lightning.synthesis.fonts import FontName, open_font
from hwr_lightning.synthesis.template_source import TemplateSource, open_templates
from hwr_lightning.synthesis.templates import Template
from hwr_lightning.synthesis.writers import WRITERS, Cohort, TemplateBook, WriterPool

logger = logging.getLogger(__name__)
AnyBatch = TypeVar("AnyBatch")
Split = Literal["train", "val", "test", "predict"]
_LOADED = ("labels", "train", "val", "test", "real", "seen", "lines", "credits", "descriptions", "unknown_labels")
_CONVERTING_PRECISIONS = ("16-true", "bf16-true", "64-true")  # Lightning converts a batch to these, points and all


class DataSettings(Settings):
    defaults_from = "data/base/common"
    batch_size: PositiveInt
    num_workers: NonNegativeInt | Literal["auto"]
    tensor_features: bool | Literal["auto"]
    merge_classes: str | None
    templates: str
    variant_share: Fraction
    simple_weight: float = Field(ge=1, le=100)
    use: Literal["all", "main", "reserve"]
    reserve: float = Field(gt=0, lt=1)
    style: Style
    fonts: list[FontName]
    font_share: Fraction
    language: Language
    handwritten: bool
    edition: PositiveInt
    allograph_weight: float = Field(ge=1, le=100)


class Lines(NamedTuple):
    """Transcribed lines. `test` may be empty.

    main: the training lines outside the reserve. seen: all that the model or its parts learn from.
    """

    train: list[Sample]
    val: list[Sample]
    test: list[Sample]
    main: list[Sample]
    seen: list[Sample]


class InkData(LightningDataModule):
    """The keywords are the keys of the config's `data`. A subclass gives `load`, which runs when ink is first needed.

    seed: of the synthetic writers and the shuffling; by default that of `seed_everything`, or 0.
    features: by kind, for a LightningModule of your own. A method of this package gets the features that it reads.
    known_labels: the classes of a model that exists. They come first, in the same order.
    closed: there are no other classes than those.
    """

    settings_type: ClassVar[type[DataSettings]] = DataSettings
    labels: list[str]
    train: InkDataset
    val: InkDataset
    test: InkDataset | None
    real: InkDataset | None  # the part of `train` that is the user's ink, as it was written
    lines: Lines | None
    credits: list[str]
    descriptions: dict[str, str]  # what kind of ink "val" and "test" are, for whoever reads a score
    unknown_labels: dict[str, int]  # samples left out of each, because training has no such class

    def __init__(
        self,
        *,
        seed: int | None = None,
        features: Mapping[str, Any] | None = None,
        known_labels: Sequence[str] = (),
        closed: bool = False,
        **keywords: Any,
    ) -> None:
        super().__init__()
        self.keywords = plain(keywords)
        self.settings = self.settings_type.parse(merged(self.settings_type.defaults(), self.keywords), "data")
        self.seed = int(os.environ.get("PL_GLOBAL_SEED", 0)) if seed is None else seed
        self.features = Featurizer.parse(features or {"direction": {}})
        self.known_labels, self.closed = list(known_labels), closed
        self.merged = read_merged_classes(self.settings.merge_classes) if self.settings.merge_classes else {}
        self.save_hyperparameters(self.keywords | {"seed": self.seed}, logger=False)  # its keys clash with a method's

    def load(self) -> None:
        """Set `labels`, `train`, `val` and perhaps `test`. This class has classes, but no ink."""
        self.labels = self.known_labels

    def __getattr__(self, name: str) -> Any:
        if name not in _LOADED or "credits" in vars(self):
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        loaded = copy.copy(self)  # a failure leaves this one as it was
        loaded.test = loaded.real = loaded.lines = None
        loaded.credits, loaded.descriptions, loaded.unknown_labels = [], {}, {}
        loaded.load()
        vars(self).update(vars(loaded))
        return getattr(self, name)

    @property
    def has_ink(self) -> bool:
        return type(self) is not InkData

    def check_for_characters(self, method: str) -> None:
        """Raise ConfigError if the data is not meant for a method that reads single characters."""

    def is_like(self, other: "InkData") -> bool:
        return type(self) is type(other) and self.settings == other.settings

    def varied(self, defaults: Mapping[str, Any] = {}, changes: Mapping[str, Any] = {}, **arguments: Any) -> Self:
        """New data of this kind. defaults: for the keywords that this was not given. changes: for any."""
        known = {key: value for key, value in defaults.items() if key in self.settings_type.model_fields}
        keywords = merged(merged(known, self.keywords), changes)
        own: dict[str, Any] = {"seed": self.seed, "known_labels": self.known_labels, "closed": self.closed} | arguments
        return type(self)(**keywords, **own)

    def with_known_labels(self, labels: Iterable[str]) -> list[str]:
        return self.known_labels if self.closed else list(dict.fromkeys([*self.known_labels, *labels]))

    @cached_property
    def templates(self) -> TemplateSource:
        source = open_templates(self.settings.templates)
        return with_signs(source) if self.settings.handwritten else source

    def handwritten(self, label: str) -> list[Template]:
        """A character's handwritten allographs, if they are switched on."""
        settings = self.settings
        return handwritten_allographs(label, self.templates, settings.edition) if settings.handwritten else []

    def allographs(self, label: str, variants: bool) -> list[Template]:
        """A character's templates, the standard one first. Using them puts their source in the credits.

        variants: add the source's rarer forms, and common departures from the standard stroke order.
        """
        self.credits = list(dict.fromkeys([self.templates.credit, *self.credits]))
        standard, *others = self.templates.forms(label, variants)
        return [standard, *self.handwritten(label), *others, *(common_allographs(standard) if variants else [])]

    def template_book(self, wanted: np.ndarray) -> TemplateBook:
        """The templates of the classes in a mask over `labels`."""
        fraction, chosen = self.settings.variant_share, list(zip(self.labels, wanted, strict=True))
        allographs = [self.allographs(label, fraction > 0) if on else [] for label, on in chosen]
        # A handwritten allograph is no rarity: it is as likely as the standard form.
        handwritten = np.array([len(self.handwritten(label)) if on else 0 for label, on in chosen])
        shares = np.maximum(fraction, (fraction > 0) * handwritten / (handwritten + 1))
        fonts = [open_font(name) for name in self.settings.fonts]
        self.credits += [font.credit for font in fonts]
        glyphs = [[glyph for font in fonts for glyph in font.forms(label)] if on else [] for label, on in chosen]
        return TemplateBook(allographs, shares, glyphs, self.settings.font_share, self._example_sources())

    def _example_sources(self) -> dict[str, TemplateSource]:
        """Where the components with running-hand forms are looked up, if any writer uses those forms."""
        if not self.settings.style.quick * self.settings.style.abbreviate:
            return {}
        return {"ja": open_templates("kanjivg")} | (
            {"zh": self.templates} if self.settings.templates == "chinese" else {}
        )

    def add_template_ink(self, counts: np.ndarray) -> np.ndarray:
        """Add this many synthetic training samples to each class. Returns the mask of those that lack a template."""
        lacking = (counts > 0) & ~np.isin(self.labels, list(self.templates.characters))
        if (counts := counts * ~lacking).any():
            writers = WriterPool(self.settings.style, self.seed, Cohort.TRAIN, WRITERS)
            self.train = Joined([self.train, SyntheticInk(self.template_book(counts > 0), counts, writers)])
        return lacking

    def trained_classes(self) -> np.ndarray:
        """(classes,): which of them have training samples."""
        return np.bincount(self.train.targets, minlength=len(self.labels)) > 0

    def rehearse(self) -> None:
        """Match the ink with template ink of the classes that it lacks, or the others would take their place."""
        absent = ~self.trained_classes()
        if absent.any():
            lacking = self.add_template_ink(absent * max(len(self.train) // absent.sum(), 2))
            if lacking.any():
                logger.warning(f"{lacking.sum():,} old class(es) have no new ink or template, and may get worse")

    def train_dataloader(self) -> DataLoader[Any]:
        return self._dataloader("train")

    def val_dataloader(self) -> DataLoader[Any]:
        return self._dataloader("val")

    def test_dataloader(self) -> DataLoader[Any]:
        return self._dataloader("test")

    def predict_dataloader(self) -> DataLoader[Any]:
        return self._dataloader("predict")

    def _dataloader(self, split: Split) -> DataLoader[Any]:
        """A method of this package serves itself from a copy, so one DataModule can feed several."""
        module = self.trainer.lightning_module if self.trainer and self.trainer.state.status == "running" else None
        if isinstance(module, LoadsInk):
            return module.loader(self, split)
        if split == "train":
            return self.training_loader(self.batches(self.train), self.train.targets)
        return self.evaluation_loader(split)

    def batches(self, dataset: InkDataset, features: Featurizer | None = None) -> Batches:
        """features: a method's. It finishes the tensor features on its device."""
        if features is None:
            return Batches(dataset, self.features, self.labels)
        return Batches(dataset, SplitFeaturizer(features) if self.uses_tensor_features else features)

    def training_loader(
        self,
        batches: Dataset[AnyBatch],
        targets: np.ndarray,
        sampling: SamplerConfig = SamplerConfig(),  # noqa: B008
        start: tuple[int, int] = (0, 0),
        batch_size: int | None = None,
    ) -> DataLoader[AnyBatch]:
        """start: the epoch and the batch with which a resumed fit goes on."""
        size, limit = batch_size or self.settings.batch_size, self._limit("train")
        sampler: EpochSampler
        if self.trainer and self.trainer.overfit_batches:  # type: ignore[attr-defined]
            sampler = _Fixed(targets, size, self.seed, *self.place, sampling, limit)
        else:
            sampler = EpochSampler(targets, size, self.seed, *self.place, sampling, limit)
            sampler.start_at(*start)
        if self._device_type != "cpu" and not self.num_workers:
            logger.warning(f"data.num_workers is 0, so the {self._device_type} device may wait for its batches")
        return self._loader(batches, sampler)

    def evaluation_loader(self, split: Split, features: Featurizer | None = None) -> DataLoader[Batch]:
        """Predictions are for the test ink, or else the validation ink, in its own order."""
        if split == "test" and self.test is None:
            raise ConfigError("data: it has no test ink; give it test= or folds=, or validate instead")
        dataset = self.val if split == "val" or self.test is None else self.test
        order = np.zeros(len(dataset)) if split == "predict" else dataset.targets
        sampler = _Fixed(order, self.settings.batch_size, None, *self.place, limit=self._limit(split))
        return self._loader(self.batches(dataset, features), sampler)

    def _limit(self, split: Split) -> float:
        return getattr(self.trainer, f"limit_{split}_batches") if self.trainer and split != "predict" else 1.0

    @property
    def uses_tensor_features(self) -> bool:
        if self.trainer is None or self.trainer.precision in _CONVERTING_PRECISIONS:
            return False
        return self._device_type != "cpu" if self.settings.tensor_features == "auto" else self.settings.tensor_features

    @property
    def place(self) -> tuple[int, int]:
        """(this process's rank, the number of processes)."""
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    @property
    def _device_type(self) -> str:
        return self.trainer.strategy.root_device.type if self.trainer else "cpu"

    @property
    def num_workers(self) -> int:
        if self.settings.num_workers != "auto":
            return self.settings.num_workers
        return automatic_workers(self.trainer.num_devices) if self.trainer and self._device_type != "cpu" else 0

    def _loader(self, batches: Dataset[AnyBatch], sampler: EpochSampler) -> DataLoader[AnyBatch]:
        return DataLoader(
            batches,
            batch_size=None,
            sampler=sampler,
            num_workers=self.num_workers,
            worker_init_fn=leave_signals_to_parent,
            pin_memory=self._device_type == "cuda",
        )


@runtime_checkable
class LoadsInk(Protocol):
    def loader(self, data: InkData, split: Split) -> DataLoader[Any]: ...

    def training_loader(self, data: InkData) -> DataLoader[Any]: ...


class _Fixed(EpochSampler, SequentialSampler):  # type: ignore[misc]
    """The same samples in every epoch. For `overfit_batches`, Lightning replaces a sampler that is not sequential."""

    def set_epoch(self, epoch: int) -> None:
        pass
