"""Train both roof networks and their classifiers on a labelled folder: python -m tools.train FOLDER"""

import argparse
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import torch

from rooftrace.errors import RooftraceError
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.networks.description import BUNDLED_MODELS, QUICK, THOROUGH, NetworkDescription
from rooftrace.table import Table
from tools.labelled import Labelled, labelled_scenes, unlabelled_scenes
from tools.train import candidates, roofs
from tools.train.datasets import splits
from tools.train.empty_land import empty_land_scenes
from tools.train.export import export_quick, export_thorough
from tools.train.roofs import Network, Phase
from tools.train.scenes import TrainingScene, rendered_scenes, training_scenes
from tools.train.self_labels import self_labelled_scenes
from tools.train.thorough import ThoroughNet
from tools.train.unet import QuickNet, read_network

# Each network's first phase leaves some of the scenes unseen, for its classifier to learn on.
QUICK_HELD_OUT = Phase("quick_held_out", 7000, 1.0, 0.6, seed=0)
QUICK_SECOND = Phase("quick_second", 4200, 0.6, 0.0, seed=1)
QUICK_THIRD = Phase("quick_third", 11_000, 0.6, 0.0, seed=2)
THOROUGH_HELD_OUT = Phase("thorough_held_out", 3600, 1.0, 0.55, seed=10)
THOROUGH_SECOND = Phase("thorough_second", 1800, 0.55, 0.0, seed=11)
THOROUGH_THIRD = Phase("thorough_third", 2400, 0.55, 0.0, seed=12)
QUICK_EMPTY_LAND = Phase("quick_empty_land", 500, 0.08, 0.0, seed=3)
# Shares of the crops, beside 1 for the labelled scenes.
EMPTY_SHARE = 0.045
SELF_LABELLED_SHARE = 0.2
QUICK_EMPTY_SHARE = 0.15


@dataclass
class Training:
    """The data and the options of one run. It resumes from the checkpoints in `out`."""

    real: list[Labelled]
    rendered: list[Labelled]
    unlabelled: dict[str, Scene]
    out: Path
    seed: int = 0
    length: float = 1.0
    fast: bool = False

    def run(self, quick_file: Path | None) -> None:
        """Train both networks and their classifiers, and write the four files into `out`/models.

        With `quick_file`, the quick network starts from that file, and keeps the bundled classifier.
        """
        models = self.out / "models"
        models.mkdir(parents=True, exist_ok=True)
        if quick_file:
            shutil.copy(BUNDLED_MODELS / QUICK.classifier_file, models)
        quick = read_network(quick_file or self.train_quick())

        torch.manual_seed(self.seed)
        thorough = ThoroughNet(quick)
        thorough.transformer.load_dinov2_weights()
        empty = empty_land_scenes(self.unlabelled, EMPTY_SHARE)
        thorough = self.fit(THOROUGH_HELD_OUT, self.training_scenes(hold_out=True) + empty, thorough)
        export_thorough(thorough, self.held_out_models / THOROUGH.file)
        self.fit_classifier(THOROUGH)

        all_scenes = self.training_scenes(hold_out=False)
        all_scenes += self_labelled_scenes(self.unlabelled, self.held_out_models, SELF_LABELLED_SHARE)
        second = self.fit(THOROUGH_SECOND, all_scenes + empty, thorough)
        third = self.fit(THOROUGH_THIRD, all_scenes + empty, second)
        export_thorough(roofs.averaged(second, third), models / THOROUGH.file)
        more_empty = empty_land_scenes(self.unlabelled, QUICK_EMPTY_SHARE)
        export_quick(self.fit(QUICK_EMPTY_LAND, all_scenes + more_empty, quick), models / QUICK.file)
        print(f"The models are in {models}")

    def train_quick(self) -> Path:
        """Train the quick network from ImageNet's weights, fit its classifier, and return its file."""
        torch.manual_seed(self.seed)
        start = QuickNet()
        start.encoder.load_imagenet_weights()
        first = self.fit(QUICK_HELD_OUT, self.training_scenes(hold_out=True), start)
        export_quick(first, self.held_out_models / QUICK.file)
        self.fit_classifier(QUICK)
        all_scenes = self.training_scenes(hold_out=False)
        second = self.fit(QUICK_SECOND, all_scenes, first)
        # Averaged, the last two networks match more buildings than either does alone.
        export_quick(roofs.averaged(second, self.fit(QUICK_THIRD, all_scenes, second)), self.out / QUICK.file)
        return self.out / QUICK.file

    @property
    def held_out_models(self) -> Path:
        """The folder of the networks that have not seen the held-out windows."""
        return self.out / "held_out_models"

    def training_scenes(self, *, hold_out: bool) -> list[TrainingScene]:
        """Return the labelled and the rendered scenes. With `hold_out`, the held-out windows are cut off."""
        scenes = self.real + self.rendered
        windows: list[Window | None] = [Window.whole(labelled.scene.shape) for labelled in scenes]
        if hold_out:
            windows[: len(self.real)] = [split.training for split in splits(self.real)]
        return training_scenes(scenes, windows)

    def fit(self, phase: Phase, scenes: list[TrainingScene], start: Network) -> Network:
        """Run one phase at this run's length, and return the trained network."""
        phase = replace(phase, steps=max(1, round(phase.steps * self.length)), seed=self.seed + phase.seed)
        return roofs.fit(phase, scenes, start, self.out, self.fast)

    def fit_classifier(self, network: NetworkDescription) -> None:
        """Fit and write a network's classifier, on the candidates of the held-out windows."""
        held_out = [split.held_out for split in splits(self.real)]
        parts = candidates.held_out_scenes(self.real, held_out, self.out / "held_out")
        examples = Table.concat([candidates.examples(part, network, self.held_out_models) for part in parts])
        (self.out / "models" / network.classifier_file).write_text(candidates.fit(examples, self.seed).to_json())


def main() -> None:
    """Read the command line, and train."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.tif and NAME.truth.tif")
    parser.add_argument("--unlabelled", type=Path, help="a folder of images with no outlines")
    parser.add_argument("--quick", type=Path, help="a quick network's file to start from, in place of training one")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for checkpoints and the models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--length", type=float, default=1.0, help="scales the number of steps")
    parser.add_argument("--rendered", type=int, default=8, help="how many rendered scenes to mix in")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--fast", action="store_true", help="needs a C++ compiler and a CPU with bfloat16")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    cv2.setNumThreads(0)
    real = labelled_scenes(arguments.folder)
    if not all(_shows_buildings(real, windows) for windows in zip(*splits(real), strict=True)):
        raise RooftraceError(
            f"{arguments.folder}: too little to hold some out; give a scene 300 m long, or eight small ones"
        )
    rendered = rendered_scenes(arguments.out / "rendered", arguments.seed, arguments.rendered)
    unlabelled = unlabelled_scenes(arguments.unlabelled) if arguments.unlabelled else {}
    training = Training(real, rendered, unlabelled, arguments.out, arguments.seed, arguments.length, arguments.fast)
    training.run(arguments.quick)


def _shows_buildings(scenes: list[Labelled], windows: tuple[Window | None, ...]) -> bool:
    """Return whether any scene has a building within its window."""
    return any(window and s.truth[window.slices].any() for s, window in zip(scenes, windows, strict=True))


if __name__ == "__main__":
    try:
        main()
    except RooftraceError as error:
        raise SystemExit(str(error)) from None
