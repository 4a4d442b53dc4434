"""A float student learns from labels and perhaps a teacher's probabilities, and is rounded to integers."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn import functional
from torch.utils.data import DataLoader

from hwr_lightning.core.fitting.optimizers import OptimizerSettings
from hwr_lightning.core.fitting.task import Task, model_and_prior
from hwr_lightning.core.gradient_module import GradientMethod
from hwr_lightning.core.scorer import Inputs, Scorer, inputs_of
from hwr_lightning.data.cut_ink import CutFromLines
from hwr_lightning.data.loading import Batch
from hwr_lightning.data.module import InkData
from hwr_lightning.errors import ConfigError
from hwr_lightning.features.featurizer import Featurizer
from hwr_lightning.methods.compact.imprinting import imprint
from hwr_lightning.methods.compact.model import IntegerNetwork, IntegerNetworkSettings
from hwr_lightning.methods.compact.quantization import dequantize_network, quantize_output, quantize_trunk
from hwr_lightning.methods.networks import Network, NetworkSettings
from hwr_lightning.settings import Fraction

logger = logging.getLogger(__name__)

_CALIBRATION_SAMPLES = 512
_WRONG_AT_FIRST = 0.05  # of the characters
_RATE_FOR_ALL = 0.02  # times the usual, for the hidden layers of a rounded network: nothing normalises them


class DistillationTrainConfig(IntegerNetworkSettings):
    """See conf/model/compact.yaml for each key."""

    optimizer: OptimizerSettings
    teacher_weight: Fraction
    softening: PositiveFloat
    candidates: PositiveInt
    label_smoothing: float = Field(ge=0, lt=1)
    start: str | None
    imprint: int = Field(ge=2)
    output_rate: PositiveFloat
    balanced: bool
    wrong_cuts: Fraction
    tune: Literal["classes", "all"]
    anchor: NonNegativeFloat


def distillation_loss(scores: Tensor, teacher_logits: Tensor, candidates: Tensor, softening: float) -> Tensor:
    """(batch,): T² KL(teacher ‖ student), both at the temperature T, among the teacher's candidates.

    scores: the student's, (batch, classes). teacher_logits, candidates: (batch, m); a logit may be -inf.
    """
    wanted = (teacher_logits.clamp_min(-1e6) / softening).log_softmax(1)
    given = (scores.gather(1, candidates) / softening).log_softmax(1)
    return softening**2 * functional.kl_div(given, wanted, reduction="none", log_target=True).sum(1)


class Compact(GradientMethod):
    """`student` is trained, and after each epoch `model` is made from it. So validation measures the integer model.

    With wrong cuts, "no character" is one more class. The model's scores are log-odds against it, up to a constant.
    """

    settings_type = DistillationTrainConfig
    model_type = IntegerNetwork
    experiment = "compact"
    builds_from_ink = True
    model: IntegerNetwork
    calibration_maps: Tensor
    start_weights: Tensor
    tuned: Tensor
    log_counts: Tensor
    settings: DistillationTrainConfig
    _student_has_moved = False
    _teachers: Sequence[Scorer] = ()  # in a sequence, so that checkpoints leave the teacher out

    def build(self, task: Task) -> None:
        start, data = task.start_as(IntegerNetwork), task.data
        self.model = IntegerNetwork(data.labels, task.features, task.model_settings(self.settings))
        shape = self.model.settings.model_dump(include=set(IntegerNetworkSettings.model_fields))
        self.student = Network(data.labels, task.features, NetworkSettings.of(**shape, batch_norm=True))
        self._teachers = [task.parts["teacher"].eval()] if "teacher" in task.parts else []
        self._classes_only = start is not None and self.settings.tune == "classes"
        if start is not None:
            self._start_from_integers(start, task)
        elif self.settings.start is not None:
            self._start_from_file(self.settings.start)
        elif self._teachers:
            self._start_from_teachers_network()
        chosen = np.random.default_rng(data.seed).permutation(len(data.train))[:_CALIBRATION_SAMPLES]
        maps = self.student.prepare(data.train.ink(np.sort(chosen)))["direction_maps"]
        self.register_buffer("calibration_maps", maps, persistent=False)
        counts = torch.from_numpy(np.bincount(data.train.targets, minlength=len(data.labels))).clamp_min(1)
        self.register_buffer("log_counts", (counts / counts.median()).log() * self.settings.balanced, persistent=False)
        self.no_character = self._class_of_wrong_cuts() if self.settings.wrong_cuts else None
        self._quantize()

    @torch.no_grad()
    def _class_of_wrong_cuts(self) -> nn.Linear:
        """At first it has one score for any ink, which most characters beat."""
        layer = nn.Linear(self.student.backbone.width, 1).requires_grad_(not self._classes_only)
        layer.weight.zero_()
        scores = self.student.eval()({"direction_maps": self.calibration_maps})
        layer.bias.copy_(scores.logsumexp(1).quantile(_WRONG_AT_FIRST))
        self.student.train()
        return layer

    @property
    def learns_frequencies(self) -> bool:  # type: ignore[override]
        return not self.settings.balanced

    @property
    def features(self) -> Featurizer:
        parts = {"teacher": self._teachers[0].features} if self._teachers else {}
        return Featurizer(self.model.features.extractors, parts)

    def _start_from_integers(self, start: IntegerNetwork, task: Task) -> None:
        """As for a float network, tune="classes" moves only the output weights of the classes that have new ink."""
        dequantize_network(start, self.student)
        self.register_buffer("tuned", task.trained_classes(), persistent=False)
        task.data.rehearse()
        imprint(self.student, task.data.train, self.settings.imprint, first_class=len(start.labels))
        self.register_buffer("start_weights", self.student.output.weight.detach().clone(), persistent=False)
        self.warm_start(start)
        self.student.backbone.requires_grad_(not self._classes_only)

    def _start_from_file(self, path: str) -> None:
        """Its classes may differ from the student's."""
        network = model_and_prior(path, "model.start")[0]
        if not isinstance(network, Network) or _layout(network, "backbone") != _layout(self.student, "backbone"):
            raise ConfigError(f"model.start: {path} is no residual network with the student's features and shape")
        self.student.backbone.load_state_dict(network.backbone.state_dict())
        theirs = {label: number for number, label in enumerate(network.labels)}
        shared = [(number, theirs[label]) for number, label in enumerate(self.student.labels) if label in theirs]
        rows, sources = torch.tensor(shared, dtype=torch.long).reshape(-1, 2).T
        self.student.output.weight.data[rows] = network.output.weight.data[sources]
        self.model.credit(network.credits)
        imprint(self.student, self.data.train, self.settings.imprint)

    def _start_from_teachers_network(self) -> None:
        """If the teacher holds a network of the student's own shape, the student need only learn the difference."""
        for network in self._teachers[0].modules():
            if isinstance(network, Network) and _layout(network) == _layout(self.student):
                self.student.load_state_dict(network.state_dict())
                return
        logger.info("the teacher holds no network of the student's shape, so the student starts untrained")

    def on_fit_start(self) -> None:
        super().on_fit_start()
        for teacher in self._teachers:
            teacher.to(self.device).optimize_for_inference()

    def on_train_epoch_start(self) -> None:
        if self.fine_tuning:
            self.student.eval()  # its normalisation is folded into its weights

    def trained_parameters(self) -> Iterable[nn.Parameter]:
        layers = nn.ModuleList(filter(None, [self.student, self.no_character]))
        return (parameter for parameter in layers.parameters() if parameter.requires_grad)

    def parameter_groups(self) -> list[dict[str, Any]]:
        matrices, vectors = super().parameter_groups()
        below, of_output = (_RATE_FOR_ALL, 1) if self.fine_tuning else (1, self.settings.output_rate)
        if below == of_output:
            return [matrices, vectors]
        output = self.student.output.weight
        hidden = {"params": [weight for weight in matrices["params"] if weight is not output]}
        return [hidden | {"scale": below}, vectors | {"scale": below}, {"params": [output], "scale": of_output}]

    @property
    def optimizer_settings(self) -> OptimizerSettings:
        own = self.settings.optimizer
        if not self.fine_tuning:
            return own
        return own.model_copy(update={"name": "adamw" if own.name == "muon" else own.name, "weight_decay": 0.0})

    def training_loader(self, data: InkData) -> DataLoader[Any]:
        if not self.settings.wrong_cuts:
            return super().training_loader(data)
        wrong = round(self.settings.wrong_cuts * len(data.train))
        train = CutFromLines(data.train, wrong, len(data.labels), data.seed)
        return data.training_loader(data.batches(train, self.features), train.targets, self.sampling, self.next_batch())

    def losses(self, batch: Batch) -> Tensor:
        settings = self.settings
        if self.no_character is None:
            scores = self.student(batch.inputs)
            logits = scores + self.log_counts
        else:
            embedded = self.student.backbone(batch.inputs)
            scores = self.student.output(embedded).float()
            logits = torch.cat([scores + self.log_counts, self.no_character(embedded).float()], 1)
        smoothing = 0.0 if self._classes_only else settings.label_smoothing
        losses = functional.cross_entropy(logits, batch.targets, reduction="none", label_smoothing=smoothing)
        if self._teachers:
            from_teacher = distillation_loss(scores, *self._ask_teacher(batch.inputs), settings.softening)
            losses = settings.teacher_weight * from_teacher + (1 - settings.teacher_weight) * losses
        if self._classes_only:
            output = self.student.output
            drift = (output.weight - self.start_weights).square().sum() / self.tuned.sum() * output.in_features
            losses = losses + settings.anchor * drift
        return losses

    @torch.no_grad()
    def _ask_teacher(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """(calibrated logits, classes) of its best candidates, in full precision, as it would answer a user."""
        [teacher] = self._teachers
        with torch.autocast("cuda" if self.device.type == "cuda" else "cpu", enabled=False):
            scores, classes = teacher.ranked(inputs_of("teacher", inputs), self.settings.candidates)
        return scores / teacher.temperature, classes

    def after_step(self, ends_epoch: bool) -> None:
        if self._classes_only:
            weight = self.student.output.weight
            weight.copy_(torch.where(self.tuned[:, None], weight, self.start_weights))
        self._student_has_moved = True
        if ends_epoch:
            self._quantize()

    def on_validation_start(self) -> None:
        if self._student_has_moved:  # the epoch was cut short
            self._quantize()

    def _quantize(self) -> None:
        if not self._classes_only:
            quantize_trunk(self.student, self.calibration_maps, self.model)
        against = 0 if self.no_character is None else self.no_character.weight
        quantize_output(self.student.output.weight - against, self.model)
        self._student_has_moved = False


def _layout(network: Network, part: str = "") -> tuple[dict[str, Any], dict[str, torch.Size]]:
    """Its features, and the shapes of the tensors of a part of it."""
    tensors = network.get_submodule(part).state_dict()
    return network.features.describe(), {name: tensor.shape for name, tensor in tensors.items()}
