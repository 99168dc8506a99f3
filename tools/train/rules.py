"""Fit `shadows` and `loops` on brightness to a labelled folder: python -m tools.train.rules FOLDER

It prints values for the presets' files. The weights of the rectangle rules come from labelled rectangles,
as in section 4.1.3 of Huertas, Lin and Nevatia; the rest from a search for the best building F1.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.optimize import minimize
from scipy.special import expit

from rooftrace.evaluation.metrics import compare_labels, pooled
from rooftrace.geometry.rasterising import paint_labels
from rooftrace.geometry.windows import Window
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.recipes.edge_stages import grey
from rooftrace.pipeline.recipes.shadows import rectangle_hypotheses
from rooftrace.pipeline.run import Pipeline
from rooftrace.pipeline.settings import BRIGHTNESS
from rooftrace.pipeline.stages import TileRun
from rooftrace.proposers.rectangles.local_rules import AGAINST, FOR
from tools.labelled import Labelled, labelled_scenes, overlaps

_COARSEST_M = 0.6
_TRIAL_VALUES: dict[str, dict[str, list[Any]]] = {
    "shadows": {
        "min_score": [0.4, 0.45, 0.5, 0.55, 0.6, 0.7],
        "min_area": [20, 40, 60],
        "max_spread": [0.2, 0.25, 0.3],
    },
    "loops": {
        "min_score": [0.6, 0.7, 0.75, 0.8, 0.85],
        "min_area": [20, 40, 60],
        "parallel_weight": [0.2, 0.35, 0.5, 0.65],
        "max_spread": [0.1, 0.15, 0.2, 0.3],
        "closing_strength": [0.15, 0.25, 0.4, 0.6],
        "selectivity": [0.1, 0.2, 0.5],
    },
}


def rule_weights(scenes: list[Labelled], pipelines: list[Pipeline]) -> dict[str, float]:
    """Return the settings for the weights of the rectangle rules, fitted by logistic regression.

    Each weight is held to the sign that the paper gives it, and the largest is scaled to 1.
    """
    settings = make_settings("shadows", values={"edge_source": BRIGHTNESS})
    rule_values = []
    is_building = []
    for labelled, pipeline in zip(scenes, pipelines, strict=True):
        for tile in pipeline.tiles(settings):
            tile_run = TileRun(labelled.scene, tile, settings, pipeline.cache)
            corners, values = tile_run(rectangle_hypotheses)
            _, window, grid = tile_run(grey)
            rule_values.append(values * np.repeat([1, -1], 4))
            is_building.append(
                overlaps(shapely.polygons(grid.to_source(corners + window.origin)), labelled.truth)[1] >= 0.6
            )
    inputs = np.pad(np.concatenate(rule_values), [(0, 0), (0, 1)], constant_values=1)
    labels = np.concatenate(is_building)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = inputs @ weights
        return np.logaddexp(0, logits).sum() - logits @ labels, (expit(logits) - labels) @ inputs

    weights = minimize(loss, np.zeros(9), jac=True, bounds=[(0, None)] * 8 + [(None, None)]).x[:8]
    return {
        f"weight_{rule}": round(float(weight / weights.max()), 2)
        for rule, weight in zip(FOR + AGAINST, weights, strict=True)
    }


def search(preset: str, values: dict[str, Any], scenes: list[Labelled], pipelines: list[Pipeline]) -> dict[str, Any]:
    """Return `values` with the trial value of each setting that gives the best F1. Settings are searched in turn."""

    def f1(trial: dict[str, Any]) -> float:
        comparisons = []
        for labelled, pipeline in zip(scenes, pipelines, strict=True):
            settings = make_settings(preset, values=trial | {"edge_source": BRIGHTNESS})
            outlines = pipeline.run(settings).targets["outline"]
            label_image = paint_labels(outlines, np.arange(len(outlines)) + 1, Window.whole(labelled.scene.shape))
            comparisons.append(compare_labels(label_image, labelled.truth, labelled.pixel_size**2))
        return float(pooled(comparisons).scores()["f1"])

    for name, trials in _TRIAL_VALUES[preset].items():
        scores = {value: f1(values | {name: value}) for value in trials}
        values = values | {name: max(scores, key=scores.__getitem__)}
        print(f"# {preset}, F1 by {name}:", {value: round(score, 3) for value, score in scores.items()}, flush=True)
    return values


def main(folder: Path) -> None:
    """Print the fitted values of both presets."""
    scenes = [s for s in labelled_scenes(folder) if s.pixel_size <= _COARSEST_M and s.truth.any()]
    pipelines = [Pipeline(labelled.scene) for labelled in scenes]
    for preset, start in (("shadows", rule_weights(scenes, pipelines)), ("loops", {})):
        print("\n".join(f"{name} = {value}" for name, value in search(preset, start, scenes, pipelines).items()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
