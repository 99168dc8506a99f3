"""Train the roof network and the candidate classifier on a labelled folder: python -m tools.train FOLDER"""

import argparse
from dataclasses import replace
from pathlib import Path

import torch

from tools.labelled import Labelled, labelled_scenes
from tools.train import roofs
from tools.train.lessons import Lesson, lesson, rendered_scenes

_RENDERED_SHARE = 0.04


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.tif and NAME.truth.tif")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for checkpoints and the models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, nargs=2, default=[9000, 16000], metavar=("FIRST", "SECOND"))
    parser.add_argument("--rendered", type=int, default=10, help="how many rendered scenes to mix in")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--fast", action="store_true", help="needs a C++ compiler and a CPU with bfloat16")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    out, common = arguments.out, {"fast": arguments.fast}
    real = labelled_scenes(arguments.folder)
    rendered = rendered_scenes(out / "rendered", arguments.seed, arguments.rendered)

    # The first network leaves a quarter of the ground unseen, for the classifier to learn on.
    lessons = _mix(real, rendered, hold_out=True)
    first = roofs.fit(
        lessons,
        out / "first.pt",
        steps=arguments.steps[0],
        rate=2e-3,
        seed=arguments.seed,
        start=None,
        **common,
    )
    roofs.export(first, out / "first.onnx")
    lessons = _mix(real, rendered, hold_out=False)
    second = roofs.fit(
        lessons,
        out / "second.pt",
        steps=arguments.steps[1],
        rate=1.5e-3,
        seed=arguments.seed + 1,
        start=first,
        **common,
    )
    roofs.export(second, out / "roofs.onnx")


def _mix(real: list[Labelled], rendered: list[Labelled], *, hold_out: bool) -> list[Lesson]:
    photographs, drawings = ([x for s in part if (x := lesson(s, hold_out=hold_out))] for part in (real, rendered))
    share = _RENDERED_SHARE * sum(x.share for x in photographs) / max(len(drawings), 1)
    return photographs + [replace(x, share=share) for x in drawings]


if __name__ == "__main__":
    main()
