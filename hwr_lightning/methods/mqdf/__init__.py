"""The modified quadratic discriminant function (Kimura et al. 1987), and its discriminative form, DLQDF."""

from hwr_lightning.compat import released_names
from hwr_lightning.methods.mqdf.gaussians import add_class_scatter, principal_axes, shrunk_covariances
from hwr_lightning.methods.mqdf.kernels import CompactMqdf
from hwr_lightning.methods.mqdf.model import Mqdf
from hwr_lightning.methods.mqdf.quadratic import mqdf_distances

# What other methods may use.
__all__ = ["CompactMqdf", "Mqdf", "add_class_scatter", "mqdf_distances", "principal_axes", "shrunk_covariances"]
__getattr__ = released_names(__name__)
