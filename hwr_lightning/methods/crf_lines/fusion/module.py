"""Fitting the weights with which an ink model and a picture model are combined."""

import copy
from dataclasses import replace
from typing import cast

import numpy as np
import torch
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from hwr_lightning.core.fitting.task import Task
from hwr_lightning.core.lines.module import labels_of_part
from hwr_lightning.core.lines.training import LineSources
from hwr_lightning.data.line_data import LineData
from hwr_lightning.data.template_data import TemplateData
from hwr_lightning.errors import ConfigError, ModelError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.features.pictures import Picture
from hwr_lightning.language import ngram
from hwr_lightning.methods.crf_lines.fusion import fitting
from hwr_lightning.methods.crf_lines.fusion.image_model import ImageModel
from hwr_lightning.methods.crf_lines.fusion.image_source import open_source
from hwr_lightning.methods.crf_lines.fusion.model import SITUATIONS, FusedLattice, FusionModel, FusionSettings
from hwr_lightning.methods.crf_lines.lines import KnownLine
from hwr_lightning.methods.crf_lines.method import SegmentMethod
from hwr_lightning.methods.crf_lines.model import CrfLineModel
from hwr_lightning.synthesis import kanjivg

_SAMPLED_TEXT = 8000  # characters
_MOST_WITHOUT_TEMPLATES = 0.1  # of the classes


class FusionTrainConfig(LineSources):
    """See conf/model/fusion.yaml for each key."""

    defaults_from = "model/crf_lines model/fusion"
    image: str | None
    characters: PositiveInt
    synthetic_worth: PositiveFloat


class Fusion(SegmentMethod):
    """The members stay as they are. The model keeps the ink member's classes, prior and trigram."""

    settings_type = FusionTrainConfig
    model_type = FusionModel
    experiment = "fusion"
    model: FusionModel
    settings: FusionTrainConfig

    @classmethod
    def accept(cls, task: Task) -> Task:
        """The ink model decides the classes. Synthetic writers of Chinese need the Chinese templates."""
        if task.init_from is not None:
            raise ConfigError("init_from: fine-tune the ink model, and pass that as parts.ink.file")
        if not (task.source.has_ink and "ink" in task.config.parts):
            return task
        if not (labels := labels_of_part(task, "ink")):
            raise ConfigError("parts.ink.file: name the ink model: ja, zh, or a model of experiment=crf_lines")
        source, changes = task.source, {}
        lacking = len(set(labels) - set(kanjivg.characters())) / len(labels)
        if isinstance(source, TemplateData) and source.settings.templates == "kanjivg":
            changes = {"templates": "chinese"} if lacking > _MOST_WITHOUT_TEMPLATES else {}
        if isinstance(source, LineData) and task.config.model.get("lines"):
            raise ConfigError("model.lines: with data=lines, give all the lines in data.train")
        return replace(task, source=source.varied(changes=changes, known_labels=labels, closed=True), prior=None)

    def build(self, task: Task) -> None:
        ink = task.parts["ink"]
        if type(ink) is not CrfLineModel:
            advice = "make one of it with: hwr train experiment=crf_lines parts.character.file=FILE"
            raise ConfigError(f"parts.ink.file: must be ja, zh or of kind crf_lines, not {ink.kind}; {advice}")
        if self.settings.image is None:
            raise ConfigError("model.image: name the picture model: a Hugging Face model, a folder or an ONNX file")
        source, picture = open_source(self.settings.image), task.features.only("picture", Picture)
        try:
            image = ImageModel(source.network, source.alphabet, ink.labels, picture.size)
            image.frames(np.zeros((image.height, image.height)))
        except ModelError as error:
            raise ConfigError(f"model.image: {self.settings.image}: {error}") from None
        if not image.is_known.any():
            raise ConfigError(f"model.image: {self.settings.image} knows none of the ink model's characters")

        scale = image.height / picture.size
        features = Featurizer(
            {"picture": Picture(size=image.height, margin=scale * picture.margin, pen=scale * picture.pen)}
        )
        settings = FusionSettings(
            **ink.settings.model_dump(), alphabet=source.alphabet, image_bytes=len(source.network)
        )
        self.model = model = FusionModel(ink.labels, features, settings, {"character": ink.part("character")})
        self.warm_start(ink)
        model.language_prior = copy.deepcopy(task.prior_of_part("ink"))
        model.image_network.copy_(torch.frombuffer(bytearray(source.network), dtype=torch.uint8))
        model.weights.copy_(torch.from_numpy(fitting.START))
        model.temperature.fill_(1)
        model.credit([source.credit])
        model.optimize_for_inference()
        self.compose_from(ngram.sample(model.reader().trigram, _SAMPLED_TEXT, np.random.default_rng(task.data.seed)))

    def calibrate(self, temperature: Tensor) -> None:
        """The weights were fitted beside the prior, so the scores are logits already."""

    def fit(self) -> None:
        settings, model = self.settings, self.model
        own = self.known(self.own_lines())
        lines = own or self.known(self.composer.lines(settings.composed_lines, overlaid=False))
        worth = 1.0 if own else settings.synthetic_worth
        lattices = [cast(FusedLattice, model.reader().lattice(line.frame)) for line in lines]
        for number, situation in enumerate(SITUATIONS):
            contests = self._of_characters() if situation == "alone" else self._of_lines(lines, lattices, situation)
            model.weights[number] = torch.from_numpy(fitting.mce_weights(contests, worth))
        reader = model.reader()
        fitted = [
            FusedLattice(one.ink, one.picture, one.is_kanji, reader.weights[one.frame.layout]) for one in lattices
        ]
        self.calibrate_confidences(lines, fitted)

    def _of_lines(self, lines: list[KnownLine], lattices: list[FusedLattice], layout: str) -> list[fitting.Contest]:
        reader = self.model.reader()
        chosen = [pair for pair in zip(lines, lattices, strict=True) if pair[0].frame.layout == layout]
        return [contest for line, lattice in chosen if (contest := fitting.line_contest(line, lattice, reader))]

    def _of_characters(self) -> list[fitting.Contest]:
        """Each class as often as the prior expects it."""
        model, train, rng = self.model, self.data.train, np.random.default_rng(self.data.seed)
        prior = model.reader().alone
        chances = np.exp(prior[train.targets].astype(float)) / np.bincount(train.targets)[train.targets]
        return [
            fitting.character_contest(model.terms(model.prepare(train.ink(index)))[0].numpy(force=True), prior, target)
            for index in rng.choice(len(train), (self.settings.characters, 1), p=chances / chances.sum())
            for target in train.targets[index].tolist()
        ]
