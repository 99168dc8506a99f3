"""Roofs and heights in slanted views: python -m tools.measure.heights FOLDER [PRESET]

An empty or new FOLDER is filled with the hard rendered test scenes. It may instead hold photographs with
NAME.truth.tif and NAME.heights.csv, in which only some roofs are labelled.

A roof is found if targets cover half of it, and a target is false if less than half of it is on roofs. A target's
true height is the median under it. Roofs under 20 m² and those that the frame cuts need not be found.
"""

import csv
import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from scipy import ndimage

from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from rooftrace.table import Table
from tools.labelled import labelled_scenes
from tools.render.hard import TEST_SEEDS, write_hard_scene

_HEIGHT_BINS_M = (0, 8, 20, np.inf)
# An error is gross if it is over both this many metres and this share of the true height.
_GROSS_M = 3.0
_GROSS_SHARE = 0.3
_SMALLEST_M2 = 20


def true_heights(scene: Scene, outlines: np.ndarray) -> np.ndarray:
    """Return the median true eave height under each outline, in metres; NaN if less than half is on roofs."""
    heights = _height_image(scene)
    labels = paint_labels(outlines, np.arange(len(outlines)) + 1, Window.whole(scene.shape))
    numbers = np.arange(len(outlines)) + 1
    on_roofs = np.array(ndimage.mean(heights > 0, labels, numbers)) >= 0.5
    return np.where(on_roofs, ndimage.median(heights, labels * (heights > 0), numbers), np.nan)


def compare(scene: Scene, truth: np.ndarray, targets: Table) -> tuple[Table, Table]:
    """Return two tables: whether each building was found and measured, and the targets with their true heights."""
    labels = paint_labels(targets["outline"], np.arange(len(targets)) + 1, Window.whole(scene.shape))
    has_height = np.append(False, np.isfinite(targets.optional("height_m")))[labels]
    cut_by_frame = np.concatenate([truth[0], truth[-1], truth[:, 0], truth[:, -1], [0]])
    numbers = np.setdiff1d(
        np.flatnonzero(np.bincount(truth.ravel()) * np.prod(scene.nominal_size) >= _SMALLEST_M2), cut_by_frame
    )
    covered, measured = (np.array(ndimage.mean(image, truth, numbers)) >= 0.5 for image in (labels > 0, has_height))
    return Table(found=covered, measured=measured), targets.adding(truth=true_heights(scene, targets["outline"]))


def figures(buildings: Table, targets: Table) -> dict[str, float]:
    """Return the scores, by name, for the two tables that `compare` gives."""
    truth = targets["truth"]
    error = np.abs(targets.optional("height_m") - truth)
    given = np.isfinite(error)
    bounded = np.isfinite(targets.optional("height_at_least_m") + truth)
    scores = {
        "buildings": len(buildings),
        "found": buildings["found"].mean(),
        "false": np.isnan(truth).mean(),
        "with a height": buildings["measured"].mean(),
        "heights on roofs": given.sum(),
        "heights on no roof": (np.isfinite(targets.optional("height_m")) & np.isnan(truth)).sum(),
        "gross errors": ((error > _GROSS_M) & (error > _GROSS_SHARE * truth)).sum(),
        "within twice the stated error": _mean((error <= 2 * targets.optional("height_error_m"))[given]),
        "lower bounds": bounded.sum(),
        "bounds that hold": _mean((targets.optional("height_at_least_m") <= truth)[bounded]),
    }
    for low, high in itertools.pairwise(_HEIGHT_BINS_M):
        in_bin = (low <= truth) & (truth < high)
        if (in_bin & given).any():
            scores[f"{low} to {high} m: given"] = given[in_bin].mean()
            scores[f"{low} to {high} m: median error, m"] = np.median(error[in_bin & given])
            scores[f"{low} to {high} m: median error, %"] = np.median(100 * (error / truth)[in_bin & given])
    return scores


def measure(folder: Path, preset: str = "oblique", **values: Any) -> dict[str, float]:
    """Run a preset on the scenes of a folder, and return the scores of them all, by name."""
    settings = make_settings(preset, values=values)
    parts = [compare(s.scene, s.truth, Pipeline(s.scene).run(settings).targets) for s in labelled_scenes(folder)]
    return figures(*(Table.concat(tables) for tables in zip(*parts, strict=True)))


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def _height_image(scene: Scene) -> np.ndarray:
    """Return the true eave height at each pixel, in metres, and 0 off roofs."""
    if (csv_path := scene.path.with_suffix(".heights.csv")).exists():
        heights = np.zeros(2**16)
        for row in csv.DictReader(csv_path.read_text().splitlines()):
            heights[int(row["building"])] = float(row["eave_height_m"])
        return heights[tifffile.imread(scene.path.with_suffix(".truth.tif"))]
    return tifffile.imread(scene.path.with_suffix(".heights.tif"))


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if not list(folder.glob("*.tif")):
        for seed in TEST_SEEDS:
            write_hard_scene(folder, seed)
    for name, value in measure(folder, *sys.argv[2:3]).items():
        print(f"{name:36}{value:.3g}")
