"""Train the roof network and the candidate classifier on a labelled folder: python -m tools.train FOLDER"""

import argparse
from dataclasses import replace
from pathlib import Path

import torch

from rooftrace.errors import RooftraceError
from rooftrace.proposers.roofs.network import network_file
from rooftrace.table import Table
from tools.labelled import Labelled, labelled_scenes
from tools.train import candidates, roofs
from tools.train.lessons import Lesson, first_held_out_row, lesson, rendered_scenes
from tools.train.unet import RoofNet

_RENDERED_SHARE = 0.04
# The first network of each pair leaves a quarter of the ground unseen, for the classifier to learn on.
COURSES = (
    roofs.Course("first", None, 9000, 2e-3, all_grey=False, hold_out=True),
    roofs.Course("second", "first", 16000, 1.5e-3, all_grey=False, hold_out=False),
    roofs.Course("grey_first", "first", 4000, 1.2e-3, all_grey=True, hold_out=True),
    roofs.Course("grey_second", "grey_first", 6000, 1.2e-3, all_grey=True, hold_out=False),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds NAME.tif and NAME.truth.tif")
    parser.add_argument("--out", type=Path, default=Path("runs"), help="for checkpoints and the models")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--length", type=float, default=1.0, help="scales the number of steps")
    parser.add_argument("--rendered", type=int, default=10, help="how many rendered scenes to mix in")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--fast", action="store_true", help="needs a C++ compiler and a CPU with bfloat16")
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    out = arguments.out
    real = labelled_scenes(arguments.folder)
    if (
        not any(s.truth[first_held_out_row(s) :].any() and s.truth[: first_held_out_row(s)].any() for s in real)
        and len(real) < 8
    ):
        raise RooftraceError(
            f"{arguments.folder}: too little to hold some out; give a scene 400 m tall, or eight small ones"
        )
    rendered = rendered_scenes(out / "rendered", arguments.seed, arguments.rendered)
    lessons = {hold_out: _mix(real, rendered, hold_out=hold_out) for hold_out in (True, False)}
    networks: dict[str | None, RoofNet] = {}
    for k, course in enumerate(COURSES):
        course = replace(course, steps=max(1, round(course.steps * arguments.length)))
        start = networks.get(course.after)
        networks[course.name] = roofs.fit(
            course, lessons[course.hold_out], start, out, arguments.seed + k, arguments.fast
        )
        folder = out / ("held_out_models" if course.hold_out else "models")
        folder.mkdir(exist_ok=True)
        roofs.export(networks[course.name], network_file(folder, colour=not course.all_grey))
    found = [candidates.examples(part, out / "held_out_models") for part in candidates.held_out(real, out / "held_out")]
    (out / "models" / "classifier.json").write_text(candidates.fit(Table.concat(found), arguments.seed).to_json())
    print(f"The models are in {out / 'models'}")


def _mix(real: list[Labelled], rendered: list[Labelled], *, hold_out: bool) -> list[Lesson]:
    photographs, drawings = ([x for s in part if (x := lesson(s, hold_out=hold_out))] for part in (real, rendered))
    share = _RENDERED_SHARE * sum(x.share for x in photographs) / max(len(drawings), 1)
    return photographs + [replace(x, share=share) for x in drawings]


if __name__ == "__main__":
    try:
        main()
    except RooftraceError as error:
        raise SystemExit(str(error)) from None
