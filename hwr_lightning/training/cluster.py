"""Who launched this process, and SLURM's requeueing."""

import logging
import os
import subprocess

from pytorch_lightning.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    LSFEnvironment,
    MPIEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)

from hwr_lightning.errors import ConfigError

logger = logging.getLogger(__name__)


def cluster_environment() -> ClusterEnvironment:
    """The one that Lightning would choose, but without its requeueing, which saves in the middle of a step."""
    if TorchElasticEnvironment.detect():  # first, since torchrun may run under any of the others
        return TorchElasticEnvironment()
    if SLURMEnvironment.detect():
        try:
            return SLURMEnvironment(auto_requeue=False)
        except RuntimeError as error:
            raise ConfigError(f"SLURM: {error}") from None
    return next(kind for kind in (LSFEnvironment, MPIEnvironment, LightningEnvironment) if kind.detect())()


def is_main_process() -> bool:
    """Whether this process is rank 0, which can be told before there is a Trainer."""
    environment = cluster_environment()
    if isinstance(environment, LightningEnvironment):  # it learns its global rank from the Trainer
        return environment.node_rank() == 0 and environment.local_rank() == 0
    return environment.global_rank() == 0


def requeue() -> None:
    """Ask SLURM to run this job again."""
    job = os.environ.get("SLURM_JOB_ID", "")
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        job = f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ['SLURM_ARRAY_TASK_ID']}"
    try:
        subprocess.run(["scontrol", "requeue", job], check=True, timeout=60)
    except (OSError, subprocess.SubprocessError) as error:
        logger.warning(f"SLURM job {job} could not be requeued: {error}")
    else:
        logger.info(f"SLURM job {job} is requeued")
