"""Fit the Φ table of `guided`: python -m tools.train.limits FOLDER RUNS

RUNS is the output of `python -m tools.train`. Its held-out network is run on the windows that it did not see.
"""

import sys
from pathlib import Path

import numpy as np

from rooftrace.evaluation.metrics import SMALLEST_M2
from rooftrace.pipeline.limits import SHAPE_MEASURES, within_limits
from rooftrace.pipeline.presets import changed, make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import LINE_COUNTS
from rooftrace.table import Table
from tools.labelled import Labelled, degraded, labelled_scenes, overlaps
from tools.train.datasets import splits

_LIMIT_NAMES = [f"phi_{measure}_{row}" for measure in SHAPE_MEASURES for row in LINE_COUNTS]
_TRIAL_VALUES = np.arange(0.2, 1.01, 0.05).round(2).tolist()
_MERIT_TOLERANCE = 0.0005  # of the merit; the strictest limit that costs no more than this is taken
_TYPICAL_AREA_M2 = 100


def cycles(labelled: Labelled, models: Path) -> Table:
    """Return every cycle that some Φ table would accept, with what it is worth as a target."""
    settings = make_settings("guided", values={"roof_models": str(models)} | dict.fromkeys(_LIMIT_NAMES, 1.0))
    detection = Pipeline(labelled.scene).run(settings)
    accepted = detection.candidates.take(detection.within_limits & (detection.candidates["area_m2"] >= SMALLEST_M2))
    on_buildings, iou = overlaps(accepted["outline"], labelled.truth)
    # A match gains and any other cycle loses, but a large one on buildings is worth having even if divided otherwise.
    size = np.sqrt(accepted["area_m2"] / _TYPICAL_AREA_M2).clip(0, 4)
    return accepted.adding(worth=np.where(iou >= 0.5, 1.0, -0.5) + 0.25 * size * np.where(on_buildings >= 0.5, 1, -1))


def fit(candidates: Table) -> dict[str, float]:
    """Return the Φ table under which the accepted cycles are worth most. Each limit is chosen in turn, twice."""
    table = dict.fromkeys(_LIMIT_NAMES, 1.0)
    settings = make_settings("guided")
    for name in 2 * _LIMIT_NAMES:
        trials = (changed(settings, table | {name: value}) for value in _TRIAL_VALUES)
        merits = np.array([(candidates["worth"] * within_limits(candidates, trial)).mean() for trial in trials])
        table[name] = _TRIAL_VALUES[np.argmax(merits >= merits.max() - _MERIT_TOLERANCE)]
    return table


def main(folder: Path, runs: Path) -> None:
    """Print the table, as lines for the preset's file."""
    scenes = labelled_scenes(folder)
    parts = [
        degraded(labelled, runs / "held_out", split.held_out)
        for labelled, split in zip(scenes, splits(scenes), strict=True)
        if split.held_out and len(labelled.scene.samples)
    ]
    for name, value in fit(Table.concat([cycles(part, runs / "held_out_models") for part in parts])).items():
        print(f"{name} = {value}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
