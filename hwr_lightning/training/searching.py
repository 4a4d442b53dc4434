"""The genetic search over any experiment's settings. Each trial is an ordinary run."""

import hashlib
import json
import logging
import math
import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any, Literal

from omegaconf import OmegaConf
from pydantic import Field

from hwr_lightning.errors import ConfigError
from hwr_lightning.genetic import Gene, SearchSettings, Trial, Values, search
from hwr_lightning.training.launch import launch
from hwr_lightning.training.overrides import literal

logger = logging.getLogger(__name__)


class ExperimentSearch(SearchSettings):
    """genes: by config key. metric: a figure in metrics.json."""

    genes: dict[str, Gene] = Field(min_length=1)
    metric: str = "val/top1"
    goal: Literal["max", "min"] = "max"
    seed: int = Field(0, ge=0, lt=2**32)


def search_experiment(file: Path, folder: Path, overrides: Sequence[str], resume: bool) -> tuple[Trial, Path]:
    """The best trial, with its metric as the fitness, and its run's folder."""
    try:
        values: Any = OmegaConf.to_container(OmegaConf.load(file), resolve=True)
        settings = ExperimentSearch.parse(values, "")
    except OSError:
        raise
    except Exception as error:  # YAML and OmegaConf each have their own
        raise ConfigError(f"{file}: {' '.join(str(error).split()):.300}") from None
    if folder.exists() and any(folder.iterdir()) and not resume:
        raise ConfigError(f"{folder}: already exists; choose another, or add --resume")
    sign, failures, successes = 1 if settings.goal == "max" else -1, list[ConfigError](), list[Path]()

    def name(*parts: object) -> str:
        return hashlib.sha256(json.dumps([list(overrides), *parts]).encode()).hexdigest()[:10]

    def fitness(values: Values) -> float:
        own = [literal(k, v) if isinstance(v, str) else f"{k}={json.dumps(v)}" for k, v in values.items()]
        run = folder / name(values)
        try:
            with redirect_stdout(sys.stderr):
                launch([*overrides, *own, f"metric={settings.metric}", literal("run_dir", str(run)), "resume=true"])
        except ConfigError as error:  # some combinations may be impossible, but not all
            failures.append(error)
            if len(failures) >= settings.population and not successes:
                raise
            logger.warning(f"{' '.join(own)} failed: {error}")
            return -math.inf
        successes.append(run)
        return sign * json.loads((run / "metrics.json").read_text())[settings.metric]

    # Other overrides or another metric give other fitnesses, so they get another log.
    best = search(settings, fitness, settings.seed, folder / f"search-{name(settings.metric, sign)}.jsonl")
    if best.fitness == -math.inf:
        raise failures[-1] if failures else ConfigError(f"{folder}: every trial failed")
    return Trial(best.values, sign * best.fitness), folder / name(best.values)
