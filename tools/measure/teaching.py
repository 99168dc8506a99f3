"""What teaching gains: python -m tools.measure.teaching FOLDER [FEWEST_BUILDINGS]

A simulated analyst checks about 40 buildings of each scene, once by marks and once by a map that is three pixels
off. Building F1 is taken on the rest of the scene.
"""

import sys
from pathlib import Path

import numpy as np

from rooftrace.evaluation.reference import read_reference
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.teaching.finetune import teach
from rooftrace.teaching.lesson import Lesson
from tools.labelled import Labelled, labelled_scenes
from tools.measure.analyst import Analyst


def gains(labelled: Labelled) -> list[float]:
    """Print a scene's row of the table, and return its gains in F1 from teaching by marks and by a map."""
    scene = labelled.scene
    settings = make_settings("assisted")
    rng = np.random.default_rng(0)
    analyst = Analyst.with_random_squares(
        scene, read_reference(scene.path.with_suffix(".truth.tif"), scene).outlines, rng
    )
    before = Pipeline(scene).run(settings).targets
    by_marks = Lesson.of_marks(analyst.marks(before))
    f1_before = analyst.f1_elsewhere(before, by_marks)
    changes = []
    cells = []
    for lesson in (by_marks, analyst.map_lesson(rng)):
        outcome = teach(scene, settings, lesson)
        after = Pipeline(scene).run(changed(settings, {"learnt": outcome.learnt})).targets if outcome.gained else before
        changes.append(analyst.f1_elsewhere(after, by_marks) - f1_before)
        cells.append(f"{changes[-1]:+.3f}" if outcome.gained else "not kept")
    print(f"| {labelled.name} | {len(by_marks.buildings)} | {f1_before:.3f} |", " | ".join(cells), "|", flush=True)
    return changes


def main(folder: Path, min_buildings: int) -> None:
    """Print the table, for the scenes of a folder that have at least `min_buildings` buildings."""
    print("| Scene | Buildings checked | F1 before | By marks | By a map |\n" + "|---" * 5 + "|")
    changes = [
        gains(labelled) for labelled in labelled_scenes(folder) if len(np.unique(labelled.truth)) > min_buildings
    ]
    print("| Mean | | | {:+.3f} | {:+.3f} |".format(*np.mean(changes, axis=0)))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0)
