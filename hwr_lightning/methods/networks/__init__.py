"""NN8, IMDCNN, SSDCNN-8 and SSDCNN (Hu et al. 2016), and a residual network."""

from hwr_lightning.methods.networks.backbones import NetworkSettings
from hwr_lightning.methods.networks.model import Network

__all__ = ["Network", "NetworkSettings"]  # what other methods may use
