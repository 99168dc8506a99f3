"""A simulated analyst, who checks a few squares of a labelled scene and never errs."""

from typing import NamedTuple

import numpy as np
import shapely

from rooftrace.evaluation.metrics import compare
from rooftrace.imagery.scene import Scene
from rooftrace.review.marks import CHECKED, CORRECT, FALSE, MISSED, SEARCH_AREA, Mark, Review
from rooftrace.table import Table
from rooftrace.teaching.lesson import Lesson

_SQUARE_M = 77.0
_BUILDINGS = 40
_MOST_CHECKED = 0.5  # of the scene's buildings, so that some are left to test on
_MAP_ERROR_PX = 3.0


class Analyst(NamedTuple):
    scene: Scene
    truth: np.ndarray  # the outline of every building
    checked: shapely.Geometry

    @classmethod
    def at_work(cls, scene: Scene, truth: np.ndarray, rng: np.random.Generator) -> "Analyst":
        """Squares in random order, until they hold about 40 buildings. In a small scene they are smaller."""
        rows, cols = scene.shape
        side = min(_SQUARE_M / min(scene.nominal_size), min(rows, cols) / 3)
        down, across = (np.linspace(-0.5, n - 0.5, round(n / side) + 1) for n in (rows, cols))
        squares = shapely.box(across[:-1], down[:-1, None], across[1:], down[1:, None]).ravel()
        checked = shapely.Polygon()
        for square in rng.permutation(squares):
            checked |= square
            if shapely.intersects(truth, checked).sum() >= 0.9 * min(_BUILDINGS, _MOST_CHECKED * len(truth)):
                break
        return cls(scene, truth, checked)

    def marks(self, targets: Table) -> Review:
        """Every target and every building that reaches the squares is marked."""
        outlines = targets["outline"]
        correct, _, missed = compare(self.scene, outlines, self.truth).verdicts()
        seen = shapely.intersects(outlines, self.checked)
        false = outlines[seen & ~correct]
        # To call a target false is to have looked at all that lies under it.
        looked_at = shapely.union_all([self.checked, *false])
        said = {
            CHECKED: shapely.get_parts(self.checked),
            CORRECT: outlines[correct & shapely.intersects(outlines, looked_at)],
            FALSE: false,
            MISSED: self.truth[missed & shapely.intersects(self.truth, looked_at)],
        }
        pairs = [(status, outline) for status, group in said.items() for outline in group]
        review = Review(
            Mark(k, status, outline, k * (status != CHECKED)) for k, (status, outline) in enumerate(pairs, 1)
        )
        review.set_targets(targets)
        return review

    def map(self, rng: np.random.Generator) -> Lesson:
        """The true outlines in the squares, all moved by three pixels."""
        turn = rng.uniform(0, 2 * np.pi)
        moved = shapely.transform(self.truth, lambda p: p + _MAP_ERROR_PX * np.array([np.cos(turn), np.sin(turn)]))
        return Lesson.of_map(moved, self.scene, Review([Mark(1, SEARCH_AREA, self.checked)]))

    def f1_elsewhere(self, targets: Table, lesson: Lesson) -> float:
        """Of the buildings that the lesson does not hold, and the targets off them and off the squares."""
        decoder_changes = shapely.union_all([self.checked, *lesson.buildings])
        unseen = shapely.area(self.truth & decoder_changes) < 0.25 * shapely.area(self.truth)
        seen = shapely.union_all([self.checked, *self.truth[~unseen]])
        outlines = targets["outline"][shapely.area(targets["outline"] & seen) < 0.5 * targets["area_px"]]
        return float(compare(self.scene, outlines, self.truth[unseen]).scores()["f1"])
