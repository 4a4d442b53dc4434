"""A small Transformer that reads the pen's trace as a sequence. It takes features=points or features=frames.

hwr train experiment=custom model.network._target_=examples.point_transformer.PointTransformer features=points
hwr eval MODEL INK --plugin examples.point_transformer
"""

import torch
from torch import Tensor, nn


class PointTransformer(nn.Module):
    """Embed each point, let the points attend to each other, and classify their mean."""

    def __init__(
        self, input_shape: tuple[None, int], num_classes: int, width: int = 64, layers: int = 2, heads: int = 4
    ) -> None:
        super().__init__()
        _, columns = input_shape
        self.embedding = nn.Sequential(nn.Linear(columns + 1, width), nn.GELU(), nn.Linear(width, width))
        self.layers = nn.ModuleList(
            nn.TransformerEncoderLayer(width, heads, 2 * width, dropout=0.0, batch_first=True, norm_first=True)
            for _ in range(layers)
        )
        self.classifier = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, num_classes))

    def forward(self, points: Tensor, lengths: Tensor) -> Tensor:
        """Logits, from points (batch, steps, columns) that are padded beyond their lengths (batch,)."""
        steps = torch.arange(points.shape[1], device=points.device)
        is_padding = steps >= lengths[:, None]
        progress = steps / lengths[:, None]  # a position encoding that suits any length
        tokens = self.embedding(torch.cat([points, progress[..., None]], dim=2))
        for layer in self.layers:
            tokens = layer(tokens, src_key_padding_mask=is_padding)
        total = tokens.masked_fill(is_padding[..., None], 0).sum(dim=1)
        return self.classifier(total / lengths[:, None])
