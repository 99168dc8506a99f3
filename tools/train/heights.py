"""Fit the weights by which a height is given or withheld: python -m tools.train.heights FOLDER [MODEL_FOLDER]

The hard rendered scenes that the roof network trains on are made in FOLDER, unless they are there already.
"""

import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from scipy.optimize import minimize

from rooftrace.heights.estimator import HeightEstimator
from rooftrace.heights.surroundings import Neighbour, Surroundings
from rooftrace.heights.trials import HeightSearch, Trials
from rooftrace.heights.verdict import INTERCEPT, WEIGHTS_FILE
from rooftrace.imagery.scene import Scene
from rooftrace.pipeline.presets import make_settings
from rooftrace.pipeline.run import Pipeline
from tools.measure.heights import true_heights
from tools.render.hard import TRAINING_SEEDS, write_hard_scene

_SCENE_COUNT = 32
# A height is right if it is within this many metres, or this share, of the true one.
_RIGHT_M = 1.3
_RIGHT_SHARE = 0.1
_KNOWN_SHARE = 0.7  # of the neighbours are given their heights, about as many as get one in use
_L2_PENALTY = 0.15


class Example(NamedTuple):
    """The heights that were tried for one outline, with its true height in metres."""

    trials: Trials
    truth: float  # NaN for a target that is on no roof

    @property
    def right(self) -> np.ndarray:
        """Whether each tried height is close enough to the true one."""
        return np.abs(self.trials.heights - self.truth) <= max(_RIGHT_M, _RIGHT_SHARE * self.truth)


def examples(scene: Scene, outlines: np.ndarray, rng: np.random.Generator) -> list[Example]:
    """Return an example for each outline under the scene's sun and, where its walls show, one without the sun."""
    truth = true_heights(scene, outlines)
    neighbours = [
        Neighbour(outline.wkb, float(height) if height > 0 and rng.uniform() < _KNOWN_SHARE else None)
        for outline, height in zip(outlines, truth, strict=True)
    ]
    height_estimator = HeightEstimator(scene, tallest=150)
    scene_examples = []
    for k, outline in enumerate(outlines):
        close = np.flatnonzero(shapely.dwithin(outlines, outline, 120 / min(scene.nominal_size)))
        near = Surroundings([neighbours[j] for j in close if j != k], scene.camera)
        search = height_estimator.search(outline)
        sunless = [HeightSearch(search.roof, None, search.tallest)] if len(search.wall_border.points) else []
        scene_examples += [Example(one.trials(one.upper_bound(near), near), truth[k]) for one in (search, *sunless)]
    return [example for example in scene_examples if len(example.trials.heights)]


def fit(all_examples: list[Example]) -> dict[str, float]:
    """Return the weights, by name, of a logit model of which trial is right, with "none" as one more choice."""
    names = [*all_examples[0].trials.evidence, INTERCEPT]
    evidence = np.vstack([np.column_stack([*e.trials.evidence.values(), np.ones(len(e.right))]) for e in all_examples])
    owner = np.repeat(np.arange(len(all_examples)), [len(example.right) for example in all_examples])
    right = np.concatenate([example.right for example in all_examples])
    none_is_right = np.bincount(owner, right) == 0

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = np.exp(evidence @ weights)
        total = 1 + np.bincount(owner, odds)
        right_odds = none_is_right + np.bincount(owner, odds * right)
        gradient = (odds / total[owner] - odds * right / right_odds[owner]) @ evidence
        return np.log(total / right_odds).sum() + _L2_PENALTY * weights @ weights, gradient + 2 * _L2_PENALTY * weights

    best = minimize(loss, np.zeros(len(names)), jac=True, method="L-BFGS-B").x
    return dict(zip(names, best.round(3).tolist(), strict=True))


def main(folder: Path, models: str = "") -> None:
    """Fit the weights on the rendered scenes, and write them over the bundled ones."""
    rng = np.random.default_rng(0)
    settings = make_settings(values={"roof_models": models, "measure_heights": False})
    all_examples = []
    for seed in TRAINING_SEEDS[:_SCENE_COUNT]:
        scene = Scene(write_hard_scene(folder, seed))
        all_examples += examples(scene, Pipeline(scene).run(settings).targets["outline"], rng)
    WEIGHTS_FILE.write_text(json.dumps(fit(all_examples), indent=1) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:3])
