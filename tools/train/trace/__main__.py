"""Fit Trace's model, and write it as two ONNX files: python -m tools.train.trace FOLDER --out runs/trace

FOLDER holds NAME.tif with NAME.truth.tif. The command downloads the published model, and resumes where it stopped.
"""

import argparse
import math
from pathlib import Path

import cv2
import torch

from rooftrace.networks.trace_layout import DECODER_FILE, ENCODER_FILE
from tools.labelled import labelled_scenes
from tools.train.trace.crops import CROPS_PER_FILE, write_crops
from tools.train.trace.export import export_decoder, export_encoder
from tools.train.trace.fitting import fit
from tools.train.trace.model import Decoder, Encoder, published_model


def main() -> None:
    """Export the encoder, embed the crops with it, and then fit and export the decoder."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--out", type=Path, default=Path("runs/trace"))
    parser.add_argument("--crops", type=int, default=4000, help="each takes 0.5 MB of disk")
    parser.add_argument("--steps", type=int, default=4300)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    cv2.setNumThreads(1)

    models, crops = arguments.out / "models", arguments.out / "crops"
    for folder in (models, crops):
        folder.mkdir(parents=True, exist_ok=True)
    published = published_model()
    if not (models / ENCODER_FILE).exists():
        export_encoder(Encoder(published), models / ENCODER_FILE)
    crop_paths = [crops / f"{index}.npy" for index in range(math.ceil(arguments.crops / CROPS_PER_FILE))]
    if not all(path.exists() for path in crop_paths):
        write_crops(labelled_scenes(arguments.folder), models / ENCODER_FILE, crop_paths, arguments.seed)
    decoder = Decoder(published)
    fit(decoder, crop_paths, arguments.out / "decoder.pt", arguments.steps, arguments.seed)
    export_decoder(decoder, models / DECODER_FILE)


if __name__ == "__main__":
    main()
