"""Write the trained networks as ONNX files."""

import copy
import logging
from pathlib import Path

import torch
from torch import nn

from rooftrace.networks.runtime import import_onnxruntime
from tools.train.thorough import WINDOW, ThoroughNet
from tools.train.unet import QuickNet, with_norms_folded

_OPSET = 17


def export_quick(network: QuickNet, path: Path) -> None:
    """Write the quick network as an ONNX file, which takes an image whose sides are any multiples of 32."""
    free_axes = {2: "rows", 3: "columns"}
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.onnx.export(
        nn.Sequential(with_norms_folded(network), nn.Sigmoid()).eval(),
        (torch.zeros(1, 3, 64, 64),),
        path,
        input_names=["pixels"],
        output_names=["probability"],
        dynamic_axes={"pixels": free_axes, "probability": free_axes},
        opset_version=_OPSET,
        dynamo=False,
    )


def export_thorough(network: ThoroughNet, path: Path, *, quantised: bool = True) -> None:
    """Write the thorough network as an ONNX file, which takes one window.

    If `quantised`, its large matrix products are in 8 bits. Its convolutions stay in float32.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    torch.onnx.export(
        _WithProbabilities(network).eval(),
        (torch.zeros(1, 3, WINDOW, WINDOW),),
        path,
        input_names=["pixels"],
        output_names=["probability", "direction"],
        opset_version=_OPSET,
        dynamo=False,
    )
    if quantised:
        quantise(path)


class _WithProbabilities(nn.Module):
    """A copy of the thorough network for export, which gives probabilities in place of logits."""

    def __init__(self, network: ThoroughNet) -> None:
        super().__init__()
        self.network = copy.deepcopy(network)
        for block in self.network.transformer.blocks:
            block.fold_scales()

    def forward(self, pixels: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        logits, direction = self.network(pixels)
        return logits.sigmoid(), direction


def quantise(path: Path) -> None:
    """Rewrite an ONNX file with its matrix products in 8 bits."""
    import_onnxruntime()
    from onnxruntime.quantization import quantize_dynamic

    logging.getLogger().setLevel(logging.ERROR)  # it advises steps that a fixed shape makes needless
    # Weights keep to 7 bits. On a CPU without VNNI, the sum of two products of 8 bits by 8 would overflow 16.
    quantize_dynamic(path, path, op_types_to_quantize=["MatMul"], per_channel=True, reduce_range=True)
