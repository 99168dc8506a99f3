"""Train the roof network and the candidate classifier on a labelled folder: python -m tools.train FOLDER"""

import argparse
from dataclasses import replace
from pathlib import Path

import cv2
import torch

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.proposers.roofs.network import NETWORK_FILE
from rooftrace.table import Table
from tools.labelled import Labelled, labelled_scenes
from tools.train import candidates, roofs
from tools.train.datasets import splits
from tools.train.ground import grounds, rendered_scenes
from tools.train.unet import RoofNet

# The first phase leaves some ground unseen, for the classifier to learn on. The others go on with all of it.
PHASES = (
    roofs.Phase("held_out", 7000, 1.5e-3, 0.9e-3, hold_out=True),
    roofs.Phase("final", 4200, 0.9e-3, 0.0, hold_out=False),
    roofs.Phase("long", 11_000, 0.9e-3, 0.0, hold_out=False),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.tif and NAME.truth.tif")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for checkpoints and the models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--length", type=float, default=1.0, help="scales the number of steps")
    parser.add_argument("--rendered", type=int, default=8, help="how many rendered scenes to mix in")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--fast", action="store_true", help="needs a C++ compiler and a CPU with bfloat16")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    cv2.setNumThreads(0)
    out = arguments.out
    real = labelled_scenes(arguments.folder)
    learnt = [split.learnt for split in splits(real)]
    held_out = [split.held_out for split in splits(real)]
    if not (_shows_buildings(real, learnt) and _shows_buildings(real, held_out)):
        raise RooftraceError(
            f"{arguments.folder}: too little to hold some out; give a scene 300 m long, or eight small ones"
        )
    scenes = real + rendered_scenes(out / "rendered", arguments.seed, arguments.rendered)
    networks: list[RoofNet] = []
    for k, phase in enumerate(PHASES):
        phase = replace(phase, steps=max(1, round(phase.steps * arguments.length)))
        windows: list[Window | None] = [Window.whole(labelled.scene.shape) for labelled in scenes]
        if phase.hold_out:
            windows[: len(real)] = learnt
        start = networks[-1] if networks else None
        networks.append(roofs.fit(phase, grounds(scenes, windows), start, out, arguments.seed + k, arguments.fast))
    # Averaged, the last two networks match more buildings than either does alone.
    for folder, network in (("held_out_models", networks[0]), ("models", roofs.averaged(*networks[1:]))):
        (out / folder).mkdir(exist_ok=True)
        roofs.export(network, out / folder / NETWORK_FILE)
    parts = candidates.unseen_parts(real, held_out, out / "held_out")
    examples = Table.concat([candidates.examples(part, out / "held_out_models") for part in parts])
    (out / "models" / "classifier.json").write_text(candidates.fit(examples, arguments.seed).to_json())
    print(f"The models are in {out / 'models'}")


def _shows_buildings(scenes: list[Labelled], windows: list[Window | None]) -> bool:
    return any(window and s.truth[window.slices].any() for s, window in zip(scenes, windows, strict=True))


if __name__ == "__main__":
    try:
        main()
    except RooftraceError as error:
        raise SystemExit(str(error)) from None
