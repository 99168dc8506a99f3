"""DINOv2-small (Oquab and others, 2023), the vision transformer under the thorough roof network."""

import torch
from torch import nn
from torch.nn import functional

HUB_NAME = "facebook/dinov2-small"
CHANNELS = 384
PATCH = 16  # pixels; DINOv2's own 14 would not line up with the decoder's strides
TAPPED_BLOCKS = (4, 7, 10, 12)  # those whose patch tokens go to the neck, counted from 1
_HEADS = 6
_IMAGENET_MEAN = (0.485, 0.456, 0.406)
_IMAGENET_DEVIATION = (0.229, 0.224, 0.225)


class Block(nn.Module):
    """Self-attention and then a perceptron, each added to its input. Tokens are (n, tokens, CHANNELS)."""

    def __init__(self) -> None:
        super().__init__()
        self.norm1 = nn.LayerNorm(CHANNELS, eps=1e-6)
        self.qkv = nn.Linear(CHANNELS, 3 * CHANNELS)
        self.project = nn.Linear(CHANNELS, CHANNELS)
        self.scale1 = nn.Parameter(torch.ones(CHANNELS))
        self.norm2 = nn.LayerNorm(CHANNELS, eps=1e-6)
        self.fc1 = nn.Linear(CHANNELS, 4 * CHANNELS)
        self.fc2 = nn.Linear(4 * CHANNELS, CHANNELS)
        self.scale2 = nn.Parameter(torch.ones(CHANNELS))
        self._folded = False

    def forward(self, tokens: torch.Tensor) -> torch.Tensor:
        attended = self.project(self._attention(self.norm1(tokens)))
        tokens = tokens + (attended if self._folded else self.scale1 * attended)
        mixed = self.fc2(functional.gelu(self.fc1(self.norm2(tokens))))
        return tokens + (mixed if self._folded else self.scale2 * mixed)

    @torch.no_grad()
    def fold_scales(self) -> None:
        """Multiply the two output layers by their scales, for export."""
        for layer, scale in ((self.project, self.scale1), (self.fc2, self.scale2)):
            layer.weight.mul_(scale[:, None])
            layer.bias.mul_(scale)
        self._folded = True

    def _attention(self, tokens: torch.Tensor) -> torch.Tensor:
        # On a CPU, two matrix products train faster than torch's fused attention.
        count, length, _ = tokens.shape
        query, key, value = self.qkv(tokens).reshape(count, length, 3, _HEADS, -1).permute(2, 0, 3, 1, 4)
        weights = ((query * (CHANNELS // _HEADS) ** -0.5) @ key.transpose(2, 3)).softmax(dim=-1)
        return (weights @ value).transpose(1, 2).reshape(count, length, CHANNELS)


class VisionTransformer(nn.Module):
    """The transformer. It takes (n, 3, side, side) pixels from 0 to 1, and returns the tokens of `TAPPED_BLOCKS`."""

    def __init__(self, side: int) -> None:
        super().__init__()
        self.patches_a_side = side // PATCH
        self.embed = nn.Conv2d(3, CHANNELS, PATCH, PATCH)
        self.register_buffer("class_token", torch.zeros(1, 1, CHANNELS))
        self.register_buffer("positions", torch.zeros(1, self.patches_a_side**2, CHANNELS))
        self.blocks = nn.ModuleList(Block() for _ in range(max(TAPPED_BLOCKS)))

    def forward(self, pixels: torch.Tensor) -> list[torch.Tensor]:
        patches = self.embed(pixels).flatten(2).transpose(1, 2) + self.positions
        tokens = torch.cat([self.class_token.expand(len(patches), -1, -1), patches], dim=1)
        tapped = []
        for number, block in enumerate(self.blocks, 1):
            tokens = block(tokens)
            if number in TAPPED_BLOCKS:
                tapped.append(tokens[:, 1:])
        return tapped

    @torch.no_grad()
    def load_dinov2_weights(self) -> None:
        """Download the published weights, once, and fit them to this patch size and window."""
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file

        weights = load_file(hf_hub_download(HUB_NAME, "model.safetensors"))
        self._load_embedding(weights)
        for k, block in enumerate(self.blocks):
            block.load_state_dict(_block_weights(weights, f"encoder.layer.{k}."))

    def _load_embedding(self, weights: dict[str, torch.Tensor]) -> None:
        """Load the embedding, and fold into it the reduction of a patch to 14 pixels and ImageNet's normalisation."""
        kernel = weights["embeddings.patch_embeddings.projection.weight"]
        bias = weights["embeddings.patch_embeddings.projection.bias"]
        reduction = functional.interpolate(
            torch.eye(PATCH)[None, None], (kernel.shape[-1], PATCH), mode="bicubic", antialias=True
        )[0, 0]
        kernel = reduction.T @ kernel @ reduction / torch.tensor(_IMAGENET_DEVIATION)[:, None, None]
        self.embed.weight.copy_(kernel)
        self.embed.bias.copy_(bias - kernel.sum((2, 3)) @ torch.tensor(_IMAGENET_MEAN))

        positions = weights["embeddings.position_embeddings"]
        self.class_token.copy_(weights["embeddings.cls_token"] + positions[:, :1])
        side = round((positions.shape[1] - 1) ** 0.5)
        grid = positions[:, 1:].transpose(1, 2).reshape(1, CHANNELS, side, side)
        grid = functional.interpolate(grid, self.patches_a_side, mode="bicubic")
        self.positions.copy_(grid.flatten(2).transpose(1, 2))


def _block_weights(weights: dict[str, torch.Tensor], prefix: str) -> dict[str, torch.Tensor]:
    """Return one block's published weights, under the names that `Block` gives them."""
    layers = {
        "norm1": "norm1",
        "norm2": "norm2",
        "project": "attention.output.dense",
        "fc1": "mlp.fc1",
        "fc2": "mlp.fc2",
    }
    state = {f"scale{k}": weights[f"{prefix}layer_scale{k}.lambda1"] for k in (1, 2)}
    for kind in ("weight", "bias"):
        state |= {f"{ours}.{kind}": weights[f"{prefix}{theirs}.{kind}"] for ours, theirs in layers.items()}
        parts = [weights[f"{prefix}attention.attention.{part}.{kind}"] for part in ("query", "key", "value")]
        state[f"qkv.{kind}"] = torch.cat(parts)
    return state
