"""An ImageNet ResNet-18 from timm, fine-tuned on direction maps. It needs `pip install timm`.

hwr train experiment=custom model.network._target_=examples.timm_resnet.TimmResNet features=direction_maps
hwr eval MODEL INK --plugin examples.timm_resnet
"""

from functools import partial

import timm
from torch import Tensor, nn


class TimmResNet(nn.Module):
    def __init__(self, input_shape: tuple[int, int, int], num_classes: int) -> None:
        super().__init__()
        self.create = partial(timm.create_model, "resnet18.a1_in1k", in_chans=input_shape[-1], num_classes=num_classes)
        self.resnet = self.create(pretrained=False)

    def initialize_weights(self) -> None:
        """This runs only when training starts, so a saved model loads with no download."""
        self.resnet.load_state_dict(self.create(pretrained=True).state_dict())

    def forward(self, maps: Tensor) -> Tensor:
        return self.resnet(maps.permute(0, 3, 1, 2))  # the maps come with their channels last
