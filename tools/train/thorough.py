"""The thorough roof network: a vision transformer says what is roof, and the quick network's first layers say where."""

import copy

import torch
from torch import nn
from torch.nn import functional

from tools.train.transformer import CHANNELS, TAPPED_BLOCKS, VisionTransformer
from tools.train.unet import QuickNet

WINDOW = 224  # pixels
_DETAIL_BLOCKS = 5  # of the quick network's encoder, which reach stride 8
_FROZEN_BLOCKS = 3  # of the transformer
_NECK_HIDDEN = 512
_NECK_CHANNELS = 128
_DIRECTION_HIDDEN = 32
# Peak learning rates.
_TOP_BLOCK_RATE = 1e-4
_NECK_RATE = 8e-4
_DECODER_RATE = 5e-4
_RATE_DECAY = 0.85  # the factor from each block's rate to that of the block before it
_TRANSFORMER_DELAY_STEPS = 60  # until then the neck's gradients are noise
_WEIGHT_DECAY = 0.05


class Neck(nn.Module):
    """The layers that turn the transformer's tapped tokens into an image of features at stride 8."""

    def __init__(self, patches_a_side: int) -> None:
        super().__init__()
        self._side = patches_a_side
        self.norms = nn.ModuleList(nn.LayerNorm(CHANNELS, eps=1e-6) for _ in TAPPED_BLOCKS)
        self.fc1 = nn.Linear(len(TAPPED_BLOCKS) * CHANNELS, _NECK_HIDDEN)
        self.fc2 = nn.Linear(_NECK_HIDDEN, 4 * _NECK_CHANNELS)

    def forward(self, tapped: list[torch.Tensor]) -> torch.Tensor:
        joined = torch.cat([norm(tokens) for norm, tokens in zip(self.norms, tapped, strict=True)], dim=2)
        cells = self.fc2(functional.gelu(self.fc1(joined))).relu()
        cells = cells.reshape(-1, self._side, self._side, 2, 2, _NECK_CHANNELS).transpose(2, 3)
        return cells.reshape(-1, 2 * self._side, 2 * self._side, _NECK_CHANNELS).permute(0, 3, 1, 2)


class ThoroughNet(nn.Module):
    """The thorough network, which takes (n, 3, WINDOW, WINDOW) pixels from 0 to 1 and returns two images.

    The first has the logits of roof, interior and edge at the pixels' size. The second, at stride 8, has the direction
    of the walls nearby, as the cosine and sine of four times their angle.
    """

    def __init__(self, quick: QuickNet) -> None:
        """Copy the first layers and the decoder of `quick`, a trained network with its norms folded."""
        super().__init__()
        self.transformer = VisionTransformer(WINDOW)
        self.neck = Neck(self.transformer.patches_a_side)
        self.detail = copy.deepcopy(quick.encoder)
        del self.detail.blocks[_DETAIL_BLOCKS:]
        self.decoder = copy.deepcopy(quick.decoder)
        del self.decoder.steps[0]
        first = self.decoder.steps[0]
        fine = first.fine[0]
        first.coarse = nn.Sequential(nn.Conv2d(_NECK_CHANNELS, fine.out_channels, 1))
        first.doubles = False
        self.direction = nn.Sequential(
            nn.Conv2d(_NECK_CHANNELS + fine.in_channels, _DIRECTION_HIDDEN, 3, padding=1),
            nn.ReLU(),
            nn.Conv2d(_DIRECTION_HIDDEN, 2, 3, padding=1),
        )

    def forward(self, pixels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        details = self.detail(pixels)
        context = self.neck(self.transformer(pixels))
        direction = self.direction(torch.cat([context, details[-1]], dim=1))
        return self.decoder([*details, context]), direction.float()

    def freeze_first_layers(self) -> None:
        """Stop the layers nearest the pixels from learning. Call this after `train`, which undoes their `eval`."""
        for layer in (self.detail, self.transformer.embed, *self.transformer.blocks[:_FROZEN_BLOCKS]):
            layer.eval().requires_grad_(False)

    def optimisers(self, fast: bool) -> dict[str, torch.optim.Optimizer]:
        """Return AdamW by its checkpoint key, with a rate that falls from block to block towards the pixels."""
        parts = [(self.neck, _NECK_RATE, 0), (self.direction, _NECK_RATE, 0), (self.decoder, _DECODER_RATE, 0)]
        for depth, block in enumerate(reversed(self.transformer.blocks[_FROZEN_BLOCKS:])):
            parts.append((block, _TOP_BLOCK_RATE * _RATE_DECAY**depth, _TRANSFORMER_DELAY_STEPS))
        groups = [
            {
                "params": [weight for weight in part.parameters() if (weight.ndim > 1) == decays],
                "weight_decay": _WEIGHT_DECAY * decays,
                "peak_rate": rate,
                "delay": delay,
            }
            for part, rate, delay in parts
            for decays in (True, False)
        ]
        return {"adamw": torch.optim.AdamW(groups, betas=(0.9, 0.99), fused=True)}
