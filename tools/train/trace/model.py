"""Segment Anything 2.1 for small crops: its encoder as published, and its decoder with inputs for roof evidence."""

from typing import Any

import torch
from torch import nn
from torch.nn import functional

from rooftrace.networks.trace_layout import CROP_PX, PointKind

PUBLISHED_MODEL = "facebook/sam2.1-hiera-tiny"
_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_DEVIATION = (0.229, 0.224, 0.225)
_CLICK_RADII_PX = (6.0, 20.0)  # of the crop; each click is also drawn as a blob of each radius
_HINT_PLANES = 2 * 3 * 4 + 1 + 2 * len(_CLICK_RADII_PX) + 1
_WIDTH = 16  # of the added layers at the finest stride


def published_model() -> Any:
    """Return the published model, set up for crops of `CROP_PX`. It is downloaded on first use."""
    from transformers import Sam2Config, Sam2Model

    config: Any = Sam2Config.from_pretrained(PUBLISHED_MODEL)
    config.vision_config.backbone_feature_sizes = [[CROP_PX // stride] * 2 for stride in (4, 8, 16)]
    config.prompt_encoder_config.image_size = CROP_PX
    return Sam2Model.from_pretrained(PUBLISHED_MODEL, config=config, attn_implementation="eager").eval()


class Encoder(nn.Module):
    """The frozen encoder, from (1, 3, CROP_PX, CROP_PX) pixels between 0 and 1 to the three `EMBEDDINGS`."""

    def __init__(self, published: Any) -> None:
        super().__init__()
        self.published = published

    def forward(self, pixels: torch.Tensor) -> tuple[torch.Tensor, ...]:
        mean, deviation = (torch.tensor(values).view(3, 1, 1) for values in (_IMAGENET_MEAN, _IMAGENET_DEVIATION))
        return tuple(self.published.get_image_embeddings((pixels - mean) / deviation))


class Decoder(nn.Module):
    """The published decoder with one mask, and small added layers whose outputs start at zero.

    They bring in hints at every stride: the roof network's evidence, the previous mask, and pictures of the clicks and
    the box. A last few convolutions double the mask's resolution.
    """

    def __init__(self, published: Any) -> None:
        super().__init__()
        decoder, prompts = published.mask_decoder, published.prompt_encoder
        tokens = (decoder.obj_score_token, decoder.iou_token, decoder.mask_tokens)
        self.output_tokens = nn.Parameter(torch.cat([token.weight for token in tokens]).detach())
        self.kind_tokens = nn.Parameter(torch.cat([prompts.not_a_point_embed.weight, prompts.point_embed.weight]).data)
        self.no_mask = nn.Parameter(prompts.no_mask_embed.weight.detach().view(1, -1, 1, 1))
        self.register_buffer("frequencies", prompts.shared_embedding.positional_embedding.detach())
        self.transformer = decoder.transformer
        self.to_middle, self.to_fine = decoder.upscale_conv1, decoder.upscale_conv2
        self.middle_norm = decoder.upscale_layer_norm
        self.mask_weights = decoder.output_hypernetworks_mlps[0]
        self.added = nn.ModuleDict(
            {
                "fine_hints": nn.Sequential(*_layer(_HINT_PLANES, _WIDTH, 1), *_layer(_WIDTH, _WIDTH, 3)),
                "middle_hints": nn.Sequential(nn.Conv2d(_WIDTH, 48, 2, stride=2), nn.ReLU()),
                "into_fine": _zeroed(nn.Conv2d(_WIDTH, 32, 1)),
                "into_middle": _zeroed(nn.Conv2d(48, 64, 1)),
                "into_coarse": _zeroed(nn.Conv2d(48, 256, 2, stride=2)),
                "refinement": nn.Sequential(
                    *_layer(32 + _WIDTH + 1, _WIDTH, 1),
                    *_layer(_WIDTH, _WIDTH, 3, dilation=2),
                    _zeroed(nn.Conv2d(_WIDTH, 4, 3, padding=1)),
                    nn.PixelShuffle(2),
                ),
            }
        )

    def forward(
        self,
        fine: torch.Tensor,
        middle: torch.Tensor,
        coarse: torch.Tensor,
        evidence: torch.Tensor,
        previous: torch.Tensor,
        points: torch.Tensor,
        kinds: torch.Tensor,
        corners: torch.Tensor | None = None,
    ) -> torch.Tensor:
        """Return the building's logits, (batch, 1, MASK_PX, MASK_PX).

        `evidence` is the roof network's three probabilities, and `previous` is the probability before the last click,
        or 0. Both are of the mask's size. `points` is (batch, n, 2), as (x, y) from 0 to 1 across the crop, and `kinds`
        is (batch, n) of `PointKind`.

        Training may give a square part of every plane, and gets the logits of that part. `corners` is then (batch, 2):
        the (x, y) at which each part starts.
        """
        added = self.added
        corners = torch.zeros(1, 2) if corners is None else corners
        fine_hints = added["fine_hints"](_hints(evidence, previous, points - corners[:, None], kinds))
        middle_hints = added["middle_hints"](fine_hints)
        coarse = coarse + self.no_mask + added["into_coarse"](middle_hints)
        centres = _cell_centres(coarse.shape[-1], stride=16)
        cells = torch.stack(torch.meshgrid(centres, centres, indexing="xy"), -1) + corners[:, None, None]
        positions = self._encoded(cells).permute(0, 3, 1, 2)
        tokens, attended = self.transformer(self._tokens(points, kinds)[:, None], coarse, positions, None)
        coarse = attended[:, 0].transpose(1, 2).reshape(coarse.shape)
        middle = functional.gelu(self.middle_norm(self.to_middle(coarse) + middle + added["into_middle"](middle_hints)))
        fine = functional.gelu(self.to_fine(middle) + fine + added["into_fine"](fine_hints))
        mask_token = tokens[:, 0, 2]
        logits = (fine * self.mask_weights(mask_token)[:, :, None, None]).sum(1, keepdim=True)
        features = torch.cat([fine, fine_hints, torch.tanh(logits / 4)], 1)
        correction = added["refinement"](features.contiguous(memory_format=torch.channels_last))
        return functional.interpolate(logits, scale_factor=2, mode="bilinear") + correction

    def _tokens(self, points: torch.Tensor, kinds: torch.Tensor) -> torch.Tensor:
        places = self._encoded(points) * (kinds != int(PointKind.PADDING))[..., None]
        output_tokens = self.output_tokens.expand(points.shape[0], -1, -1)
        return torch.cat([output_tokens, places + self.kind_tokens[kinds + 1]], 1)

    def _encoded(self, points: torch.Tensor) -> torch.Tensor:
        phases = 2 * torch.pi * (2 * points - 1) @ self.frequencies
        return torch.cat([phases.sin(), phases.cos()], -1)


def _cell_centres(count: int, stride: int) -> torch.Tensor:
    """Return the centres of a row of cells that are `stride` pixels wide, as shares of the crop."""
    return (torch.arange(int(count), dtype=torch.float32) + 0.5) * (stride / CROP_PX)


def _hints(evidence: torch.Tensor, previous: torch.Tensor, points: torch.Tensor, kinds: torch.Tensor) -> torch.Tensor:
    """Return `_HINT_PLANES` planes of what is known besides the image, at the finest stride."""
    # A party wall is a faint valley near a probability of 1, which the logit deepens.
    odds = (evidence + 0.004) / (1.004 - evidence)
    planes = [functional.pixel_unshuffle(torch.cat([2 * evidence - 1, odds.log() / 3], 1), 2)]
    planes.append(2 * functional.avg_pool2d(previous, 2))
    centres = _cell_centres(planes[0].shape[-1], stride=4)
    across = (centres - points[..., :1])[:, :, None, :] * CROP_PX
    down = (centres - points[..., 1:])[:, :, :, None] * CROP_PX

    def of_kind(kind: PointKind, pictures: torch.Tensor) -> torch.Tensor:
        return (pictures * (kinds == int(kind))[:, :, None, None]).amax(1, keepdim=True)

    for radius in _CLICK_RADII_PX:
        blobs = 3 / (1 + (across**2 + down**2) / radius**2) ** 2
        planes += [of_kind(PointKind.INSIDE, blobs), of_kind(PointKind.OUTSIDE, blobs)]
    after = of_kind(PointKind.TOP_LEFT, (across / 2).sigmoid() * (down / 2).sigmoid())
    before = of_kind(PointKind.BOTTOM_RIGHT, (-across / 2).sigmoid() * (-down / 2).sigmoid())
    planes.append(2 * after * before)
    return torch.cat(planes, 1).contiguous(memory_format=torch.channels_last)


def _layer(inputs: int, outputs: int, side: int, dilation: int = 1) -> list[nn.Module]:
    convolution = nn.Conv2d(inputs, outputs, side, padding=dilation * (side // 2), dilation=dilation)
    nn.init.kaiming_normal_(convolution.weight, nonlinearity="relu")
    return [convolution, nn.ReLU()]


def _zeroed(layer: nn.Module) -> nn.Module:
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)
    return layer
