"""The user's network, trained by cross-entropy."""

from typing import Self

from pydantic import Field, model_validator
from torch import Tensor

from hwr_lightning.core.gradient_module import GradientMethod, OptimizerSettings
from hwr_lightning.core.module import Task
from hwr_lightning.core.scorer import FORBIDDEN
from hwr_lightning.data.loading import Batch
from hwr_lightning.errors import ConfigError
from hwr_lightning.methods.custom.model import CustomNetwork, CustomSettings
from hwr_lightning.plugins import describe_failure, find_supplied, import_user_module, load_plugins


class CustomTrainConfig(CustomSettings):
    """See conf/model/custom.yaml for each key."""

    optimizer: OptimizerSettings = OptimizerSettings()
    label_smoothing: float = Field(0.0, ge=0, lt=1)

    @model_validator(mode="after")
    def _import_the_network(self) -> Self:
        """A config is the user's own word, unlike a model file, so the module that it names becomes a plug-in."""
        module = import_user_module(self.target.rpartition(".")[0], f"network._target_={self.target}")
        load_plugins(module.__name__)
        if find_supplied(self.target) is None:
            raise ValueError(f"network._target_={self.target}: {module.__name__} defines no such class or function")
        return self


class CustomMethod(GradientMethod):
    """A network's own `initialize_weights()` runs when training starts and never on loading, so it may download.

    Fine-tuning trains every weight. Tensors that grow with the classes keep their old rows.
    """

    settings_type = CustomTrainConfig
    learns_frequencies = True
    model: CustomNetwork

    def __init__(self, task: Task, settings: CustomTrainConfig) -> None:
        start = task.start_as(CustomNetwork)
        model = CustomNetwork(task.data.labels, task.features, task.model_settings(settings))
        super().__init__(task, model, settings.optimizer)
        self.settings = settings
        if start:
            self.warm_start(start)
        elif initialize := getattr(model.network, "initialize_weights", None):
            try:
                initialize()
            except Exception as error:  # the user's code can fail in any way
                raise ConfigError(f"model.network: initialize_weights fails: {describe_failure(error)}") from None

    def losses(self, batch: Batch) -> Tensor:
        """A class that the network rules out with -inf takes no part. A sample whose target is ruled out counts 0."""
        logits, smoothing = self.model(batch.inputs), self.settings.label_smoothing
        possible = ~logits.isneginf()
        surprises = -logits.masked_fill(~possible, -FORBIDDEN).log_softmax(1) * possible
        of_target = surprises.gather(1, batch.targets[:, None])[:, 0]
        of_any = surprises.sum(1) / possible.sum(1).clamp_min(1)
        return of_target.lerp(of_any, smoothing) * possible.gather(1, batch.targets[:, None])[:, 0]
