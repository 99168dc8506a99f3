"""Write Trace's encoder and decoder as ONNX files, with their matrix products in 8 bits."""

from pathlib import Path

import torch

from rooftrace.networks.trace_layout import CROP_PX, DECODER_INPUTS, EMBEDDINGS, LEAST_POINTS, MASK_PX
from tools.train.export import quantise
from tools.train.trace.crops import EMBEDDING_SHAPES
from tools.train.trace.model import Decoder, Encoder

_OPSET = 17


def export_encoder(encoder: Encoder, path: Path) -> None:
    """Write the encoder, which takes one crop."""
    torch.onnx.export(
        encoder.eval(),
        (torch.zeros(1, 3, CROP_PX, CROP_PX),),
        path,
        input_names=["pixels"],
        output_names=list(EMBEDDINGS),
        opset_version=_OPSET,
        dynamo=False,
    )
    quantise(path)


def export_decoder(decoder: Decoder, path: Path) -> None:
    """Write the decoder, which takes one crop's embeddings and any number of points."""
    examples = (
        *(torch.zeros(1, *shape) for shape in EMBEDDING_SHAPES),
        torch.zeros(1, 3, MASK_PX, MASK_PX),
        torch.zeros(1, 1, MASK_PX, MASK_PX),
        torch.zeros(1, LEAST_POINTS, 2),
        torch.zeros(1, LEAST_POINTS, dtype=torch.int64),
    )
    torch.onnx.export(
        decoder.eval(),
        examples,
        path,
        input_names=list(DECODER_INPUTS),
        output_names=["logits"],
        dynamic_axes={"points": {1: "points"}, "kinds": {1: "points"}},
        opset_version=_OPSET,
        dynamo=False,
    )
    quantise(path)
